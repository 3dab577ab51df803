"""Print, as constraints for pip, the oldest version that settings.ini allows of each package."""

import re
from configparser import ConfigParser

config = ConfigParser()
config.read("settings.ini", encoding="utf-8")
extras = config["extras"]
for requirements in (extras["requirements"], extras["studies"], extras["dask"], extras["demo"]):
    for requirement in requirements.split():
        found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
        if not found:
            raise SystemExit(f"In settings.ini, write {requirement} as NAME>=OLDEST_VERSION.")
        print(f"{found[1]}=={found[2]}")
