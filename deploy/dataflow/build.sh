#!/usr/bin/env bash
# Builds the image, pushes it, and writes the Flex Template that points at it.
set -euo pipefail

usage="usage: build.sh LAUNCHER_IMAGE IMAGE gs://BUCKET/TEMPLATE.json"
launcher=${1:?$usage}
image=${2:?$usage}
template=${3:?$usage}
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

docker build --platform linux/amd64 --file deploy/Dockerfile --build-arg "LAUNCHER_IMAGE=$launcher" --tag "$image" .
docker push "$image"
gcloud dataflow flex-template build "$template" \
    --image "$image" --sdk-language PYTHON --metadata-file deploy/dataflow/metadata.json
