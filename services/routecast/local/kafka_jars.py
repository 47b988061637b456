"""Finds Java, and has Maven put Apache Kafka's jars into the user's cache, once."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from routecast.errors import RoutecastError
from routecast.local.child import Child
from routecast.local.locks import locked

KAFKA_VERSION = "4.4.0"
_MIN_JAVA = 17
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>routecast</groupId><artifactId>local-kafka</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


class NoApacheKafkaError(RoutecastError):
    """Java or Maven cannot supply it; the message says which."""


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    for java in filter(None, (shutil.which("java"), home and shutil.which(f"{home}/bin/java"))):
        told = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
        version = re.search(r'version "(\d+)', told.stderr)
        if version and int(version[1]) >= _MIN_JAVA:
            return java
    raise NoApacheKafkaError(f"Java {_MIN_JAVA} or newer was not found")


def find_jars(note: Callable[[str], None]) -> Path:
    cache = Path(os.environ.get("ROUTECAST_CACHE_DIR") or platformdirs.user_cache_dir("routecast"))
    jars = cache.resolve() / f"kafka-{KAFKA_VERSION}"
    if jars.exists():
        return jars
    maven = shutil.which("mvn")
    if maven is None:
        raise NoApacheKafkaError("Maven was not found")
    with locked(cache / "kafka.lock", wait=True), tempfile.TemporaryDirectory(dir=cache) as work:
        if jars.exists():
            return jars
        note(f"Fetching Apache Kafka {KAFKA_VERSION} with Maven. This happens once.")
        folder = Path(work).resolve()
        (folder / "pom.xml").write_text(_POM)
        command = [maven, "-B", "-q", _COPY, "-DoutputDirectory=jars", "-DincludeScope=runtime"]
        with Child("Maven", command, cache / "maven.log", cwd=folder) as child:
            if child.wait() or not (folder / "jars").exists():
                raise NoApacheKafkaError(f"Maven could not fetch it, see {child.log}")
        (folder / "jars").rename(jars)
    return jars
