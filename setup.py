"""Hand the package's description in settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

here = Path(__file__).parent
config = ConfigParser()
config.read_string((here / "settings.ini").read_text(encoding="utf-8"))
settings = config["DEFAULT"]

setup(
    description=settings["description"],
    long_description=(here / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"].split(),
    install_requires=settings["requirements"].split(),
    extras_require={
        name: needs.split() for name, needs in config["extras"].items() if name not in settings
    },
    packages=find_packages(include=["fsic_nb", "fsic_nb.*"]),
    package_data={"fsic_nb": ["py.typed"]},
)
