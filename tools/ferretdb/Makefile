# Builds the FerretDB of the tests, with decodecache.go.txt added to a temporary copy of
# FerretDB's source. A plain go build gives the same server without that cache.
BINARY = ../../bin/ferretdb-for-tests

$(BINARY): $(wildcard *.go go.* *.txt) Makefile
	go mod download github.com/FerretDB/FerretDB
	set -e; work=$$(mktemp -d); trap 'rm -rf "$$work"' EXIT; \
	cp -R "$$(go list -m -f '{{.Dir}}' github.com/FerretDB/FerretDB)" "$$work/source"; \
	chmod -R u+w "$$work"; \
	cp *.go go.mod go.sum "$$work"; \
	sjson="$$work/source/internal/handler/sjson"; \
	cp decodecache.go.txt "$$sjson/decodecache.go"; \
	sed -i.orig 's/^func Unmarshal(/func decode(/' "$$sjson/sjson.go"; \
	go -C "$$work" mod edit -replace github.com/FerretDB/FerretDB=./source; \
	CGO_ENABLED=0 GOWORK=off go -C "$$work" build -trimpath -tags ferretdb_no_postgresql -ldflags '-s -w' -o "$(CURDIR)/$@.$$$$" .; \
	mv "$@.$$$$" $@
