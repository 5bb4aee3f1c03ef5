VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PREFIX ?= /usr/local
BUILD = CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)"
LINTER = bin/golangci-lint-2.15.0
# The race detector needs a C compiler, which a machine with only Go and make lacks.
RACE ?= $(if $(filter 1,$(shell go env CGO_ENABLED)),-race)

.PHONY: build run test interop browser-test lint bench dist install clean

build:
	$(BUILD) -o bin/spoor ./cmd/spoor

run: build
	@exec scripts/run.sh

# The tests build FerretDB themselves; doing it first keeps that out of their time limit.
test:
	cd tools/ferretdb && CGO_ENABLED=0 go build -o ../../bin/ferretdb .
	go test $(RACE) -timeout 30m ./...

interop: build
	cd interop && npm ci --no-audit --no-fund && node --test interop.test.js

# It needs Chromium, on PATH or in CHROMIUM.
browser-test: build
	cd interop && npm ci --no-audit --no-fund && node --test console.test.js

$(LINTER):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
	mv bin/golangci-lint $@

lint: $(LINTER)
	go build ./...
	go vet ./...
	$(LINTER) run ./...
	cd tools/ferretdb && CGO_ENABLED=0 go vet ./... && CGO_ENABLED=0 ../../$(LINTER) run ./...

# make bench BENCH="-mongo URI", or see go run ./tools/bench -help
bench: build
	go run ./tools/bench $(BENCH)

# make dist EXTRA_TARGETS="linux/arm64 darwin/amd64"
dist: build
	scripts/dist.sh $(VERSION)

install: build
	install -d $(DESTDIR)$(PREFIX)/bin
	install bin/spoor $(DESTDIR)$(PREFIX)/bin/spoor

clean:
	rm -rf bin dist
