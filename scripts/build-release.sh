#!/bin/sh
# Unpacks a released commit from the git history into a folder, and builds its pycro there.
set -eu
commit=$1 folder=$2

if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
	cat >&2 <<END
The release, commit $commit, is not in this copy's git history, so nothing can be compared with it.
In a shallow clone, run: git fetch --unshallow
END
	exit 1
fi
rm -rf "$folder"
mkdir -p "$folder"
git archive "$commit" | tar -x -C "$folder"
"${GO:-go}" build -C "$folder" -buildvcs=false -ldflags "-X main.version=$commit" -o pycro ./cmd/pycro
