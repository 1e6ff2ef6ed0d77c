"""``python -m llbi_brian`` is the command ``llbi-brian``."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
