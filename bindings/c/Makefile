# `make` builds the libraries, and `make install` installs them with the header, and files for pkg-config and CMake.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
CARGO_TARGET_DIR ?= ../../target
BUILT ?= $(CARGO_TARGET_DIR)/release
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)
FILL = sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@VERSION@|$(VERSION)|' \
	-e 's|@INCLUDE_FROM_LIBDIR@|$(shell realpath -ms --relative-to="$(LIBDIR)" "$(PREFIX)/include")|'

.PHONY: all install header

all:
	cargo build --release --locked -p plz-c
	cargo build --release --locked --manifest-path decoder/Cargo.toml --target-dir "$(CARGO_TARGET_DIR)"

# It does not build, so that it can run as another user.
install:
	install -d "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(LIBDIR)/pkgconfig" "$(DESTDIR)$(LIBDIR)/cmake/plz"
	install -m 644 include/plz.h "$(DESTDIR)$(PREFIX)/include"
	install -m 644 "$(BUILT)/libplz_c.a" "$(DESTDIR)$(LIBDIR)/libplz.a"
	install -m 644 "$(BUILT)/libplz_decoder.a" "$(DESTDIR)$(LIBDIR)/libplz-decoder.a"
	install -m 755 "$(BUILT)/libplz_c.so" "$(DESTDIR)$(LIBDIR)/libplz.so.0"
	ln -sf libplz.so.0 "$(DESTDIR)$(LIBDIR)/libplz.so"
	$(FILL) plz.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/plz.pc"
	$(FILL) plz-decoder.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/plz-decoder.pc"
	$(FILL) plz-config.cmake.in >"$(DESTDIR)$(LIBDIR)/cmake/plz/plz-config.cmake"
	$(FILL) plz-config-version.cmake.in >"$(DESTDIR)$(LIBDIR)/cmake/plz/plz-config-version.cmake"

header:
	cbindgen --quiet --output include/plz.h
