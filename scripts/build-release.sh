#!/bin/sh
# Builds an earlier commit's binary, once. Usage: build-release.sh COMMIT OUTPUT
# It gets the flags that it shipped with. With PGO=off it is a plain build, which takes minutes less.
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
if [ "${PGO:-}" = off ]; then
  CGO_ENABLED=0 go -C "$work" build -trimpath -o bin/spoor ./cmd/spoor
else
  make -s -C "$work" build VERSION="$commit"
fi
mv "$work/bin/spoor" "$output"
