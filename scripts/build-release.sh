#!/bin/sh
# Builds an earlier commit's binary, once, for the benchmark. Usage: build-release.sh COMMIT OUTPUT
set -eu
commit=$1 output=$2
[ ! -x "$output" ] || exit 0
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
  echo "this copy lacks the release's commit $commit, so nothing is measured against the release" >&2
  exit 0
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git archive "$commit" | tar -x -C "$work"
make -s -C "$work" build VERSION="$commit" # with the flags that it shipped with
mv "$work/bin/spoor" "$output"
