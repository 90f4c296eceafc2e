"""A folder in which the user has modules with the names of ours, and of our libraries."""

TRAP = "raise SystemExit('a module of the user was imported')"


def plant(folder):
    for name in (
        "service.py",
        "workers/__init__.py",
        "migrations/__init__.py",
        "migrations/env.py",
        "celery.py",
        "numpy.py",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(TRAP)
    return folder
