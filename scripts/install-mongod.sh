#!/bin/sh
# Installs conda-forge's build of MongoDB for the tests, unless there is a mongod already.
# Usage: install-mongod.sh VERSION FOLDER
set -eu
version=$1 folder=$PWD/$2
if command -v mongod >/dev/null || [ -x "$folder/bin/mongod" ]; then
  exit 0
elif command -v micromamba >/dev/null; then
  micromamba create --yes --quiet --prefix "$folder" --override-channels --channel conda-forge "mongodb=$version"
else
  echo "The tests on MongoDB will be skipped. To run them, install mongod or micromamba." >&2
fi
