from click.testing import CliRunner

from bench import figures

PAGE = """## One

```sh
python -m bench.echo 1 2
```

| old |
|---|
| 0 |

Between.

| old |
|---|

```sh
python -m bench.echo 3
```

| old |
|---|

## Two

| kept |
|---|
"""
ECHO = "import sys\nfor each in sys.argv[1:]: print(f'A title\\n| ×{each} |\\n|---|\\n')"


def renew(folder, monkeypatch, page, *words):
    (folder / "bench").mkdir()
    (folder / "bench/__init__.py").touch()
    (folder / "bench/echo.py").write_text(ECHO, "utf-8")
    (folder / "page.md").write_text(page, "utf-8")
    monkeypatch.setattr(figures, "TOP", folder)
    monkeypatch.setattr(figures, "PAGE", folder / "page.md")
    return CliRunner().invoke(figures.main, words).exit_code, figures.PAGE.read_text("utf-8")


def test_each_table_takes_the_place_of_the_old_one(tmp_path, monkeypatch):
    wanted = PAGE.replace("| 0 |\n", "").replace("old", "×{}").format(1, 2, 3)
    assert renew(tmp_path, monkeypatch, PAGE) == (0, wanted)


def test_a_word_chooses_the_commands(tmp_path, monkeypatch):
    assert renew(tmp_path, monkeypatch, PAGE, "3") == (0, "×3".join(PAGE.rsplit("old", 1)))


def test_a_command_with_too_few_tables_fails_and_the_rest_go_on(tmp_path, monkeypatch):
    page = PAGE.replace("echo 1 2", "echo 1")
    assert renew(tmp_path, monkeypatch, page) == (1, "×3".join(page.rsplit("old", 1)))
