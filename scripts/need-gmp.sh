#!/bin/sh
# Makes sure that a C compiler and GMP's headers are there for GOARCH, or says how to get them.
set -u

have_gmp() {
	echo '#include <gmp.h>' | $("${GO:-go}" env CC) ${CGO_CPPFLAGS:-} ${CGO_CFLAGS:-} -E -x c - >/dev/null 2>&1
}

if [ "${CGO_ENABLED:-}" = 0 ] || have_gmp; then
	exit 0
fi

install='apt-get update && apt-get install -y gcc libc6-dev libgmp-dev'
arch=$("${GO:-go}" env GOARCH)
if [ "$arch" != "$("${GO:-go}" env GOHOSTARCH)" ]; then
	install="dpkg --add-architecture $arch && apt-get update && apt-get install -y crossbuild-essential-$arch libgmp-dev:$arch"
fi
if command -v apt-get >/dev/null; then
	echo "GMP's headers for $arch are missing; running: $install" >&2
	if [ "$(id -u)" = 0 ]; then
		sh -c "$install"
	elif [ -t 0 ]; then
		sudo sh -c "$install"
	else
		sudo -n sh -c "$install"
	fi
	have_gmp && exit 0
fi

cat >&2 <<END
PYCRO needs a C compiler and GMP's headers for $arch. On Debian or Ubuntu, run:
    sudo sh -c '$install'
Or build with CGO_ENABLED=0, which is slower and not constant-time.
END
exit 1
