#!/bin/sh
# Builds static archives and a Debian package into dist. Usage: dist.sh VERSION
set -eu
version=$1
rm -rf dist
for target in linux/amd64 darwin/arm64 windows/amd64 ${EXTRA_TARGETS:-}; do
  name=spoor-${target%/*}-${target#*/}
  mkdir -p "dist/$name"
  GOOS=${target%/*} GOARCH=${target#*/} scripts/build.sh "$version" -o "dist/$name/" ./cmd/spoor
  cp -R README.md docs examples "dist/$name"
  tar -C dist -czf "dist/$name.tar.gz" "$name"
done

root=dist/deb
install -D dist/spoor-linux-amd64/spoor $root/usr/bin/spoor
install -D -m 644 packaging/spoor.service $root/lib/systemd/system/spoor.service
install -D -m 644 packaging/spoor.yaml $root/etc/spoor/spoor.yaml
install -D -t $root/DEBIAN packaging/postinst packaging/prerm packaging/postrm
mkdir -p $root/usr/share/doc/spoor
cp -R README.md docs examples $root/usr/share/doc/spoor
completion() { bin/spoor completion "$1" >dist/completion && install -D -m 644 dist/completion "$root/usr/share/$2" && rm dist/completion; }
completion bash bash-completion/completions/spoor
completion zsh zsh/vendor-completions/_spoor
completion fish fish/vendor_completions.d/spoor.fish
echo /etc/spoor/spoor.yaml >$root/DEBIAN/conffiles
cat >$root/DEBIAN/control <<TEXT
Package: spoor
Version: $(echo "${version#v}" | sed -E '/^[0-9]+\./!s/^/0~/')
Architecture: amd64
Maintainer: The Spoor maintainers
Depends: passwd, ca-certificates
Description: access log for FHIR AuditEvents, VNG verwerkingsacties and MAGDA registraties
TEXT
dpkg-deb -Zgzip --root-owner-group --build $root dist/spoor-amd64.deb
rm -rf dist/*/
cd dist && sha256sum -- * >SHA256SUMS
