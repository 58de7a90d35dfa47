#!/usr/bin/env bash
# Runs one process of a Flink cluster in the foreground, from what install.sh installed.
#
#   start.sh jobmanager [-Dkey=value ...]
#   start.sh taskmanager [-Dkey=value ...]     Heliomask's python3 must be first on PATH
#   start.sh jobserver --flink-master=HOST:PORT [...]
#
# Settings are read from config.yaml in FLINK_CONF_DIR.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
installation=$(dirname "$(dirname "$here")")/.cache/flink
beam="$installation/patches:$installation/beam/*"
logging="-Dlog4j.configurationFile=$here/log4j.properties"
export FLINK_HOME=$installation/dist
export FLINK_CONF_DIR=${FLINK_CONF_DIR:-$FLINK_HOME/conf}

role=${1:-}
case $role in
jobmanager | taskmanager)
    # Flink's scripts add this variable to the class path, and keep its order, unlike that of lib/.
    export HADOOP_CLASSPATH=$beam
    exec bash "$FLINK_HOME/bin/$role.sh" start-foreground "${@:2}"
    ;;
jobserver)
    exec java "$logging" --add-opens=java.base/java.{lang,util}=ALL-UNNAMED -cp "$FLINK_HOME/lib/*:$beam" \
        org.apache.beam.runners.flink.FlinkJobServerDriver --flink-conf-dir="$FLINK_CONF_DIR" "${@:2}"
    ;;
*)
    echo "usage: start.sh jobmanager|taskmanager|jobserver [ARGUMENTS]" >&2
    exit 2
    ;;
esac
