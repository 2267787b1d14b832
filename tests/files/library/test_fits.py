from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from tests.pictures import assert_repaired, damaged, holes, noise, smooth

RAW = {"do_not_scale_image_data": True, "memmap": False}


def cards(unit):
    return [card.image for card in unit.header.cards if card.keyword not in ("CHECKSUM", "DATASUM", "")]


@pytest.mark.parametrize("kind", [fits.PrimaryHDU, fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1, 32768), (0.25, 100.5)])
def test_blank_marks_holes_and_the_header_the_scaling_and_the_checksums_hold(fill, kind, scale, zero):
    truth = smooth(0, np.int16, white=2000) - np.int16(900)  # unsigned, it crosses the top bit
    unit = kind(damaged(truth, value=-32768))
    unit.header.update(OBJECT="field 7", BSCALE=scale, BZERO=zero, BLANK=-32768, HISTORY="flat")
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList([*[fits.PrimaryHDU()] * (kind is not fits.PrimaryHDU), unit, table]).writeto(
        "a.fits", checksum=True
    )
    assert not fill("a.fits", "-o", "b.fits")
    with fits.open("a.fits", **RAW) as old, fits.open("b.fits", checksum=True, **RAW) as new:
        assert type(new[-2]) is kind
        assert list(map(cards, new)) == list(map(cards, old))
        assert_repaired(new[-2].data.astype(np.int16), truth, within=10)
    with fits.open("b.fits", disable_image_compression=True, **RAW) as new:
        assert {(each.verify_checksum(), each.verify_datasum()) for each in new} == {(1, 1)}
    assert Path("b.fits").read_bytes()[-5760:] == Path("a.fits").read_bytes()[-5760:]


@pytest.mark.parametrize("compression", ["RICE_1", "GZIP_1", "HCOMPRESS_1"])
def test_compressed_floats_are_not_rounded_again(fill, compression):
    data = damaged(smooth(0, np.float32) + noise(0, np.float32) / 1000)
    fits.CompImageHDU(data, compression_type=compression, quantize_method=1).writeto("a.fits.fz")
    fill("a.fits.fz", "mask.png", "--grow", 0, "-o", "b.fits.fz")
    old, new = fits.getdata("a.fits.fz"), fits.getdata("b.fits.fz")
    np.testing.assert_array_equal(new[~holes()], old[~holes()])
    assert np.abs(new - smooth(0, np.float32)).max() < 0.03


def test_each_picture_is_filled_and_what_describes_it_is_left(fill):
    truth = smooth(0, np.float32)
    units = [fits.ImageHDU(damaged(truth + k), name=name) for k, name in enumerate(["SCI", "ERR", "SCI"])]
    fits.HDUList([fits.PrimaryHDU(), *units, fits.ImageHDU(noise(0, np.uint16), name="DQ")]).writeto("a.fits")
    assert "ERR, DQ are left" in fill("a.fits", "mask.png", "-o", "b.fits")
    for index in (1, 3):
        assert_repaired(fits.getdata("b.fits", index).astype("f4"), truth + (index - 1), within=0.01)
    for name in ("ERR", "DQ"):
        np.testing.assert_array_equal(fits.getdata("b.fits", name), fits.getdata("a.fits", name))
    fill("a.fits", "mask.png", "--variable", "err", "-o", "c.fits")
    assert_repaired(fits.getdata("c.fits", "ERR").astype("f4"), truth + 1, within=0.01)
    assert "SCI, ERR, DQ" in fill("a.fits", "--variable", "sky", "-o", "d.fits", status=1)


def test_whole_numbers_with_no_blank_do_not_stop_the_other_pictures(fill):
    truth = smooth(0, np.float32)
    fits.HDUList([fits.PrimaryHDU(noise(0)), fits.ImageHDU(damaged(truth, value=np.nan))]).writeto("a.fits")
    fill("a.fits", "-o", "b.fits")
    assert_repaired(fits.getdata("b.fits", 1).astype("f4"), truth, within=0.01)


@pytest.mark.parametrize("types", [(), ("RA---SIN", "DEC--SIN", "FREQ", "STOKES")])
def test_a_cube_is_filled_on_the_sky(fill, types):
    truth = (smooth(0, np.float32) + 7 * np.arange(50, dtype="f4")[:, None, None] % 5)[None]
    header = fits.Header({f"CTYPE{k + 1}": name for k, name in enumerate(types)})
    fits.writeto("a.fits", np.where(holes(), np.nan, truth), header)
    fill("a.fits", "-o", "b.fits")
    assert np.abs(fits.getdata("b.fits") - truth).max() < 0.01


def test_a_conversion_has_the_values_that_the_samples_stand_for(fill):
    unit = fits.PrimaryHDU(smooth(0, np.int16))
    unit.header.update(BSCALE=0.5, BZERO=-3)
    unit.writeto("a.fits")
    assert "header" in fill("a.fits", "mask.png", "-o", "b.npy")
    assert_repaired(np.load("b.npy"), fits.getdata("a.fits"), within=50)


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyUserWarning")
def test_a_header_that_breaks_the_standard_keeps_its_bytes(fill):
    fits.writeto("a.fits", damaged(smooth(0, np.float32), value=np.nan), fits.Header({"SITE": "Cote"}))
    data = Path("a.fits").read_bytes().replace(b"SITE    = 'Cote", b"site    = 'C\xf4te")
    Path("a.fits").write_bytes(data)
    fill("a.fits", "-o", "b.fits")
    assert Path("b.fits").read_bytes()[:2880] == data[:2880]
    assert_repaired(fits.getdata("b.fits").astype("f4"), smooth(0, np.float32), within=0.01)


def test_as_a_mask_it_gives_its_quality_flags(fill):
    flags = fits.ImageHDU(holes() * np.uint16(4), name="DQ")
    fits.HDUList([fits.PrimaryHDU(damaged(smooth(0, np.float32))), flags]).writeto("a.fits")
    fill("a.fits", "a.fits", "-o", "b.fits")
    assert_repaired(fits.getdata("b.fits").astype("f4"), smooth(0, np.float32), within=0.01)


@pytest.mark.parametrize(
    ("name", "header", "is_left"),
    [
        *(
            (name, {}, True)
            for name in ["MSK", "WGT", "CCD1.WEIGHTMAP", "INVVAR", "BITMASK", "EXPMAP", "SEG"]
        ),
        ("N4", {"DES_EXT": "WEIGHT"}, True),
        ("", {"EXTTYPE": "VARIANCE"}, True),
        *((name, {}, False) for name in ["SIGNAL", "CONTINUUM", "EXPOSURE2", "SEG01", "CHIP2"]),
    ],
)
def test_an_extension_that_describes_the_picture_is_known_by_its_name_or_its_header(
    fill, name, header, is_left
):
    other = fits.ImageHDU(noise(0, np.int16), fits.Header(header), name)
    fits.HDUList([fits.PrimaryHDU(smooth(0, np.float32)), other]).writeto("a.fits")
    fill("a.fits", "mask.png", "-o", "b.fits")
    assert np.array_equal(fits.getdata("b.fits", 1), noise(0, np.int16)) == is_left


def test_flags_that_are_named_are_filled_with_flags_that_exist(fill):
    flags = np.where(noise(0) > 128, 512, 4).astype(np.uint16)
    fits.HDUList([fits.PrimaryHDU(smooth(0)), fits.ImageHDU(flags, name="DQ")]).writeto("a.fits")
    fill("a.fits", "mask.png", "--variable", "DQ", "-o", "b.fits")
    assert set(np.unique(fits.getdata("b.fits", "DQ"))) == {4, 512}


def test_an_extension_has_the_mosaic_of_the_primary_header(fill):
    mosaic = np.tile(np.uint16([[900, 2000], [2000, 400]]), (23, 35))[:45]
    primary = fits.PrimaryHDU(header=fits.Header({"BAYERPAT": "GBRG"}))
    fits.HDUList([primary, fits.CompImageHDU(damaged(mosaic))]).writeto("a.fits")
    fill("a.fits", "mask.png", "-o", "b.fits")
    np.testing.assert_array_equal(fits.getdata("b.fits"), mosaic)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyUserWarning")
def test_checksums_are_renewed_and_all_other_cards_keep_their_bytes(fill, seed):
    samples = noise(0, np.uint8, shape=(45, 70 - seed % 4), seed=seed)  # so the last word may be cut short
    fits.writeto("a.fits", samples, fits.Header({"SITE": "Cote"}), checksum=True)
    Path("a.fits").write_bytes(Path("a.fits").read_bytes().replace(b"Cote", b"C\xf4te"))
    fill("a.fits", "--nodata", 7, "-o", "b.fits")
    data = Path("b.fits").read_bytes()
    assert b"C\xf4te" in data and data[2880:] != Path("a.fits").read_bytes()[2880:]
    assert sum(np.frombuffer(data, ">u4").tolist()) % 0xFFFFFFFF == 0
    with fits.open("b.fits") as file:
        assert file[0].verify_datasum() == 1
        assert file[0].header["CHECKSUM"].isalnum()


def test_a_compressed_picture_has_the_sum_of_its_new_pixels(fill):
    plain = fits.ImageHDU(damaged(smooth(0, np.int16)))
    plain.add_checksum()
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(plain.data, plain.header)]).writeto("a.fits")
    fill("a.fits", "mask.png", "-o", "b.fits")
    header = fits.getheader("b.fits", 1, disable_image_compression=True)
    assert int(header["ZDATASUM"]) == fits.ImageHDU(fits.getdata("b.fits")).add_datasum()
    assert "ZHECKSUM" not in header
