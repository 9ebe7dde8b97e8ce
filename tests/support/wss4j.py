"""The operator's signature verifier, run once for many requests."""

import subprocess
from pathlib import Path

import pytest

from tests.support.needs import program, shared


def signed_parts(check, paths, folder):
    jars = [Path(f"/usr/share/java/{jar}.jar") for jar in check.JARS]
    if not all(jar.exists() for jar in jars):
        pytest.skip("needs libwss4j-java")
    classpath = ":".join(map(str, [folder, *jars]))
    sources = [shared("tools/VerifyWss.java"), Path(__file__).with_name("VerifyMany.java")]
    subprocess.run([program("javac"), "-cp", classpath, "-d", folder, *sources], check=True)
    output = subprocess.check_output([program("java"), "-cp", classpath, "VerifyMany", *paths], text=True)
    return [set(parts.split()) for parts in output.split("---")[:-1]]
