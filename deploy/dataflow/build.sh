#!/usr/bin/env bash
# Builds the image, pushes it, and writes the Flex Template that points at it.
set -euo pipefail

image=${1:?usage: build.sh IMAGE gs://BUCKET/TEMPLATE.json}
template=${2:?usage: build.sh IMAGE gs://BUCKET/TEMPLATE.json}
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

docker build --platform linux/amd64 --file deploy/Dockerfile --tag "$image" .
docker push "$image"
gcloud dataflow flex-template build "$template" \
    --image "$image" --sdk-language PYTHON --metadata-file deploy/dataflow/metadata.json
