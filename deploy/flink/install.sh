#!/usr/bin/env bash
# Installs Flink and Beam's job server into .cache/flink. Needs Java 17, Maven and Python 3.11.
#
#   .cache/flink/dist/       a Flink distribution (FLINK_HOME)
#   .cache/flink/beam/       the jars of Beam's runner and job server, as pinned in pom.xml
#   .cache/flink/patches/    two classes to put ahead of those jars: see PatchBeam.java
set -euo pipefail

FLINK_VERSION=1.19.3
PYTHON=${PYTHON:-python3.11}

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
target=$(dirname "$(dirname "$here")")/.cache/flink
recipe=$(cat "$here/install.sh" "$here/pom.xml" "$here/PatchBeam.java" | cksum)

if [[ -f $target/installed && $(<"$target/installed") == "$recipe" ]]; then
    exit 0
fi

for tool in java mvn "$PYTHON"; do
    if ! command -v "$tool" >/dev/null; then
        echo "Installing Flink needs $tool, which is not on PATH." >&2
        exit 1
    fi
done

echo "Installing Flink $FLINK_VERSION and Beam's job server into $target"
mkdir -p "$(dirname "$target")"
# Built aside and moved in whole, so that an interrupted run is never taken for an installation.
staging=$(mktemp -d "$target.XXXXXX")
trap 'wait; rm -rf "$staging"' EXIT

# These two packages hold the distribution. They pin an old Beam, hence --no-deps.
"$PYTHON" -m pip install --quiet --disable-pip-version-check --root-user-action=ignore \
    --no-deps --no-compile --target "$staging/packages" \
    "apache-flink==$FLINK_VERSION" "apache-flink-libraries==$FLINK_VERSION" &
pip_process=$!
mvn --batch-mode --quiet --file "$here/pom.xml" dependency:copy-dependencies \
    -DincludeScope=runtime -DoutputDirectory="$staging/flink/beam"
wait "$pip_process"

mkdir "$staging/flink/dist"
mv "$staging"/packages/pyflink/{bin,conf,lib,licenses,plugins} "$staging/flink/dist"
java -cp "$staging/flink/dist/lib/*:$staging/flink/beam/*" "$here/PatchBeam.java" "$staging/flink/patches"
echo "$recipe" >"$staging/flink/installed"
rm -rf "$target"
mv "$staging/flink" "$target"
