"""The warning about a scan on which far too much was taken for dust."""

DOUBTFUL_SHARE = 0.15  # of the picture: a very dusty slide has about a tenth marked


def doubt_much_dust(marked: int, total: int) -> list[str]:
    """Return a warning if so many of the `total` pixels can hardly all be dust."""
    if marked <= DOUBTFUL_SHARE * total:
        return []
    return [
        f"{marked / total:.0%} of the picture was taken for dust, which is doubtful: "
        "check the result, and lower --sensitivity if detail is lost"
    ]
