#!/usr/bin/env bash
# Builds release archives and their checksums. It needs Go, tar and gzip, and zip for Windows.
set -euo pipefail

all_targets=(linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64)

usage() {
  cat <<END
usage: scripts/release.sh [--out FOLDER] [--quick] VERSION [TARGET...]

VERSION is stamped into the commands, such as v1.2.3.
TARGET is one of ${all_targets[*]}; all of them by default.
--out    where the archives and SHA256SUMS go (dist, in the project).
--quick  builds as "go build" does, which reuses its cache. The commands then hold this
         machine's paths and may need its C library, so do not publish them.
END
}

refuse() {
  echo "release.sh: $1 (see --help)" >&2
  exit 2
}

root=$(cd "$(dirname "$0")/.." && pwd)
out=$root/dist
quick=false
while [[ ${1:-} == -* ]]; do
  case $1 in
  --out)
    [ -n "${2:-}" ] || refuse "--out needs a folder"
    out=$2
    shift
    ;;
  --quick) quick=true ;;
  -h | --help)
    usage
    exit
    ;;
  *) refuse "unknown flag $1" ;;
  esac
  shift
done

version=${1:-}
# It becomes part of file names and of the linker's flags.
[[ $version =~ ^[0-9A-Za-z][0-9A-Za-z.+_-]*$ ]] || refuse "give a version of letters, digits and . + _ -, such as v1.2.3"
shift
[ $# -gt 0 ] || set -- "${all_targets[@]}"
for target; do
  [[ $target != *" "* && " ${all_targets[*]} " == *" $target "* ]] || refuse "unknown target $target"
  [[ $target != windows/* ]] || command -v zip >/dev/null || refuse "$target needs zip, which is not installed"
done

build_flags=(-buildvcs=false -ldflags "-s -w -X earmark/internal/cli/version.release=$version")
compression=-1
if ! $quick; then
  # Static, free of this machine's paths, and with the time zones that Windows lacks.
  export CGO_ENABLED=0
  build_flags+=(-trimpath -tags timetzdata)
  compression=-6
fi

mkdir -p "$out"
out=$(cd "$out" && pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# The licences of the modules in the commands ask that their texts travel with them.
copy_licences() {
  local folder=$1 module dir file
  go -C "$root" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/... | sort -u |
    while read -r module dir; do
      for file in "$dir"/{LICEN[CS]E,[Ll]icen[cs]e,COPYING,NOTICE}*; do
        [ -f "$file" ] || continue
        mkdir -p "$folder/$module"
        cat "$file" >"$folder/$module/${file##*/}" # cp would keep the module cache's read-only mode
      done
    done
}

pack() {
  local -x GOOS=${1%/*} GOARCH=${1#*/}
  local name=earmark-$version-$GOOS-$GOARCH archive
  mkdir "$stage/$name"
  go -C "$root" build "${build_flags[@]}" -o "$stage/$name/" ./cmd/...
  cp -R "$root"/{LICENSE,README.md,CONTRIBUTING.md,CHANGELOG.md,docs,examples} "$stage/$name"
  find "$stage/$name/examples" -name '*.go' -delete
  copy_licences "$stage/$name/licences"
  if [ "$GOOS" = windows ]; then
    archive=$name.zip
    (cd "$stage" && zip -qr "$compression" "$archive" "$name")
  else
    archive=$name.tar.gz
    tar -C "$stage" -cf - "$name" | gzip "$compression" >"$stage/$archive"
  fi
  mv "$stage/$archive" "$out/" # only now, so that a failure leaves no half archive
  rm -rf "${stage:?}/$name"
  echo "$out/$archive"
}

for target; do
  pack "$target"
done

# The sums cover this version's archives from earlier runs too, so targets can be built one at a time.
cd "$out"
shopt -s nullglob
archives=("earmark-$version"-{linux,darwin,windows}-{amd64,arm64}*.{tar.gz,zip})
if command -v sha256sum >/dev/null; then
  sha256sum "${archives[@]}" >SHA256SUMS
else
  shasum -a 256 "${archives[@]}" >SHA256SUMS
fi
echo "$out/SHA256SUMS"
