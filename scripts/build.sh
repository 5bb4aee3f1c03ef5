#!/bin/sh
# Builds the static binary, for GOOS and GOARCH if they are set. Usage: build.sh VERSION [FLAGS] PACKAGE
set -eu
version=$1
shift
# The profile gains over a tenth on patients' pages; docs/performance.md tells how to renew it. It is not
# named default.pgo, as every plain go build would then compile all dependencies a second time.
# PGO=off builds without it, as the tests do.
CGO_ENABLED=0 go build -pgo "${PGO:-cmd/spoor/cpu.pgo}" -trimpath -ldflags "-s -w -X main.version=$version" "$@"
