GO      ?= go
PREFIX  ?=
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)

STAMP   := -ldflags '-X main.version=$(VERSION)'
# Many tests mostly wait, for elections and probes.
TEST    := $(GO) test -timeout 20m -parallel 4
TOOLS   := $(CURDIR)/bin/tools
LINT    := $(TOOLS)/golangci-lint-v2.15.0
APIDIFF := $(TOOLS)/apidiff-ca0d7ba23607
# Oldest first.
RELEASES := 151be1b 82da5bc
OS      := $(shell $(GO) env GOOS)
ARCH    := $(shell $(GO) env GOARCH)
ARCHES  ?= $(sort $(ARCH) $(if $(filter linux,$(OS)),arm64))
ARCHIVE  = pycro-$(VERSION)-$(OS)-$*
# The environment that builds for architecture $1. Go turns cgo off for a foreign one unless told.
for-arch = GOARCH=$1 $(if $(filter-out $(ARCH),$1),CGO_ENABLED=$${CGO_ENABLED:-1} CC='$(CC_$1)')
CC_arm64 ?= aarch64-linux-gnu-gcc
CC_amd64 ?= x86_64-linux-gnu-gcc

# The packages whose work is concurrent. The lab would add three minutes: make race RACY=./runtime/lab
RACY := ./raft/... ./p4/model ./runtime/node
# These run on one processor: Go 1.26's detector crashes when two threads fire the timers of one virtual clock.
RACY_VIRTUAL := ./p4 ./mpc ./runtime/ceremony \
	$(addprefix ./runtime/internal/,base/workqueue web/httpapi core/peer rooms/topology rooms/signalling rooms/pce rooms/flows)

.PHONY: demo build install dist test race compat test-bgp test-bmv2 test-qemu chaos linearizable fuzz bench lint generate tofino cross gmp clean

demo: build
	bin/pycro demo

build: gmp
	$(GO) build $(STAMP) -o bin/pycro ./cmd/pycro

# Into PREFIX/bin, or without PREFIX where `go install` puts programs.
install: gmp
	$(if $(PREFIX),GOBIN='$(abspath $(PREFIX))/bin') $(GO) install $(STAMP) ./cmd/pycro

dist: $(ARCHES:%=dist-%)

dist-%: gmp-%
	rm -rf 'dist/$(ARCHIVE)'
	mkdir -p 'dist/$(ARCHIVE)/examples'
	$(call for-arch,$*) $(GO) build -trimpath $(STAMP) -o 'dist/$(ARCHIVE)/pycro' ./cmd/pycro
	cp -R README.md CONTRIBUTING.md docs packaging 'dist/$(ARCHIVE)'
	cp examples/*.yaml 'dist/$(ARCHIVE)/examples'
	tar -C dist -czf 'dist/$(ARCHIVE).tar.gz' '$(ARCHIVE)'
	rm -rf 'dist/$(ARCHIVE)'

test: gmp
	$(TEST) ./...

race: gmp
	$(TEST) -race -short $(RACY)
	$(TEST) -race -short -cpu 1 $(RACY_VIRTUAL)
	$(TEST) -race -run 'Pool|Concurrent|Refill|Cores' ./bignum

# Compares this tree with each release, which it builds from the git history.
ONLY ?=
compat: build $(RELEASES:%=bin/release-%/pycro) $(APIDIFF)
	$(TEST) -count=1 -run 'TestReleased.*$(ONLY)' ./runtime/internal/e2e -releases '$(RELEASES)' -apidiff '$(APIDIFF)'

bin/release-%/pycro: | gmp
	GO='$(GO)' sh scripts/build-release.sh '$*' '$(@D)'

$(APIDIFF):
	GOBIN='$(TOOLS)' $(GO) install golang.org/x/exp/cmd/apidiff@v0.0.0-20261009195045-ca0d7ba23607
	mv '$(TOOLS)/apidiff' '$@'

# Needs root, BIRD and a quiet machine: unlike `test`, this holds the routers to their 2 s.
test-bgp: gmp
	$(GO) test -count=1 -v -run BIRD ./runtime/internal/e2e -within 2s

# Needs root, and simple_switch_grpc on PATH.
test-bmv2: gmp
	PYCRO_BMV2=1 $(GO) test -count=1 -p 1 ./p4 ./p4/bmv2 ./p4/internal/conformance
	PYCRO_BMV2=1 $(GO) test -count=1 -p 1 -run BMv2 ./runtime/lab ./runtime/internal/e2e

# The code that depends on the processor: on arm64, and on an x86-64 with no instruction added since 2003.
test-qemu: gmp-arm64 gmp-amd64
	$(call for-arch,arm64) $(TEST) -trimpath -exec qemu-aarch64 ./bignum ./mpc/internal/garble
	$(call for-arch,amd64) $(TEST) -exec 'qemu-x86_64 -cpu Opteron_G1' -run 'Kernel|FullLength|Backend' ./bignum ./mpc/internal/garble

FAULTS ?= 500
SEED   ?= 1
chaos: gmp
	$(GO) test -count=1 -timeout 0 -v -run TestChaos ./runtime/internal/e2e -faults $(FAULTS) -seed $(SEED)

ROUNDS ?= 100
linearizable:
	$(GO) test -count=1 -timeout 0 -v -run TestStoreIsLinearizable ./raft -rounds $(ROUNDS) -seed $(SEED)

FUZZTIME ?= 2m
fuzz: gmp
	grep -r --exclude-dir=bin --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func | |' | while read -r package target; do \
		$(GO) test "$$package" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 2s || exit; \
	done

bench: gmp
	$(GO) test -run '^$$' -bench . ./bench/kernels

lint: gmp $(LINT)
	$(GO) vet ./...
	$(LINT) run

$(LINT):
	GOBIN='$(TOOLS)' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
	mv '$(TOOLS)/golangci-lint' '$@'

# Needs protoc, and p4c for the P4 programs.
generate:
	GOBIN='$(TOOLS)' $(GO) install google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
	GOBIN='$(TOOLS)' $(GO) install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
	PATH='$(TOOLS)':"$$PATH" $(GO) generate ./...

# Needs an SDE's bf-p4c, or p4c with its Tofino back end. SDE 9.7 to 9.10 know a
# text P4Info by the suffix .txt alone. p4c 1.2.5.8 installs the tool that writes
# the .conf file, but does not run it.
TOFINO_P4C   ?= $(shell command -v bf-p4c || command -v p4c)
TOFINO_FLAGS ?=
TOFINO_OUT   ?= dist/tofino
TOFINO_CHIP  := tofino
tofino:
	@test -n '$(TOFINO_P4C)' || { echo 'neither bf-p4c nor p4c is on PATH: set TOFINO_P4C' >&2; exit 1; }
	mkdir -p '$(TOFINO_OUT)'
	'$(TOFINO_P4C)' --target $(TOFINO_CHIP) --arch $(if $(filter tofino,$(TOFINO_CHIP)),tna,t2na) $(TOFINO_FLAGS) -o '$(TOFINO_OUT)' \
		--p4runtime-files '$(TOFINO_OUT)/p4info.txt' --p4runtime-force-std-externs p4/program/tofino.p4
	test -e '$(TOFINO_OUT)/tofino.conf' || PATH='$(dir $(TOFINO_P4C))':"$$PATH" p4c-gen-conf --conf-type BF-RT --device $(TOFINO_CHIP) \
		--name tofino --p4-version p4-16 --pipe pipe --outputdir '$(TOFINO_OUT)' --bfrt-name '$(TOFINO_OUT)/bfrt.json'

cross:
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 $(GO) build $(STAMP) -o bin/pycro-linux-arm64 ./cmd/pycro

gmp:
	@GO='$(GO)' sh scripts/need-gmp.sh

gmp-%:
	@$(call for-arch,$*) GO='$(GO)' sh scripts/need-gmp.sh

clean:
	rm -rf bin dist
