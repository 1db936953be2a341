# `make` builds the libraries, and `make install` installs them with the header and plz.pc.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
CARGO_TARGET_DIR ?= ../../target
BUILT ?= $(CARGO_TARGET_DIR)/release
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)

.PHONY: all install header

all:
	cargo build --release --locked -p plz-c

# It does not build, so that it can run as another user.
install:
	install -d "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 include/plz.h "$(DESTDIR)$(PREFIX)/include"
	install -m 644 "$(BUILT)/libplz_c.a" "$(DESTDIR)$(LIBDIR)/libplz.a"
	install -m 755 "$(BUILT)/libplz_c.so" "$(DESTDIR)$(LIBDIR)/libplz.so.0"
	ln -sf libplz.so.0 "$(DESTDIR)$(LIBDIR)/libplz.so"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@VERSION@|$(VERSION)|' plz.pc.in \
		>"$(DESTDIR)$(LIBDIR)/pkgconfig/plz.pc"

header:
	cbindgen --quiet --output include/plz.h
