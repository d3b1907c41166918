#!/usr/bin/env bash
# Make a minimal Debian base image called $1, for a machine that cannot pull one. Needs root.
set -euo pipefail

name=$1
root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

debootstrap --variant=minbase bookworm "$root"
# What Debian's slim image leaves out.
rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* \
  "$root"/usr/share/{doc,info,locale,man}/*
cat >"$root/etc/apt/apt.conf.d/no-cache" <<'END'
Dir::Cache::pkgcache "";
Dir::Cache::srcpkgcache "";
DPkg::Post-Invoke { "rm -f /var/cache/apt/archives/*.deb"; };
END
# pip must trust whatever this machine trusts.
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/host-ca-certificates.crt"

container=$(buildah from scratch)
buildah add --quiet "$container" "$root" /
buildah config --env PIP_CERT=/etc/host-ca-certificates.crt \
  --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
buildah commit --quiet --rm --format docker "$container" "$name"
