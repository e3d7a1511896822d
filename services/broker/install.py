"""Finding Java, and fetching Kafka's jars once with Maven."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from importlib.resources import files
from pathlib import Path

from standpipe.models.cache_folder import cache_folder
from standpipe.networks.errors import InputError
from standpipe.services.cli.output import say

OLDEST_JAVA = 17
_GET_JAVA = "`apt install default-jre-headless`, or `brew install openjdk`"
_GET_MAVEN = "`apt install maven`, or `brew install maven`"


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")
    if not java:
        raise InputError(f"Kafka needs Java {OLDEST_JAVA} or later: {_GET_JAVA}")
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', banner.stderr)
    if not version or int(version[1]) < OLDEST_JAVA:
        found = f"is Java {version[1]}" if version else "does not run"
        raise InputError(f"Kafka needs Java {OLDEST_JAVA} or later and {java} {found}: {_GET_JAVA}")
    return java


def kafka_jars() -> Path:
    """The folder of Kafka's jars, cached under the digest of the pom that names them."""
    pom = (files("standpipe.kafka_pom") / "pom.xml").read_bytes()
    jars = cache_folder() / f"kafka-{hashlib.sha256(pom).hexdigest()[:12]}"
    if not jars.is_dir():
        _fetch(pom, jars)
    return jars


def _fetch(pom: bytes, jars: Path) -> None:
    maven = shutil.which("mvn")
    if not maven:
        raise InputError(f"Maven is needed to fetch Kafka the first time: {_GET_MAVEN}")
    say(f"Fetching Apache Kafka (45 MB) into {jars}", stderr=True)
    jars.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        Path(scratch, "pom.xml").write_bytes(pom)
        goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"]
        run = subprocess.run(
            [maven, "--batch-mode", "--quiet", *goal],
            cwd=scratch,
            capture_output=True,
            text=True,
            check=False,
        )
        if run.returncode:
            said = run.stdout + run.stderr
            first_error = re.search(r"\[ERROR\] *(.+)", said)
            raise InputError(
                f"Maven could not fetch Kafka: {first_error[1] if first_error else said.strip()}"
            )
        # The folder appears whole or not at all, so an interrupted fetch is simply repeated.
        try:
            Path(scratch, "jars").rename(jars)
        except OSError:
            if not jars.is_dir():  # otherwise another process got there first
                raise
