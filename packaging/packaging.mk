# make install, uninstall and deb.

PREFIX ?= /usr/local
UNIT_DIR ?= $(PREFIX)/lib/systemd/system
UNITS := ipfixmeter.service ipfixmeter-collect.service
CONFIGS := ipfixmeter.conf collect.conf
MANUALS := $(BUILD)/ipfixmeter.8 $(BUILD)/ipfixmeter.conf.5
DEB = $(BUILD)/ipfixmeter_$(VERSION)_$(shell dpkg --print-architecture).deb
DEB_SOURCE := Makefile README.md LICENSE bpf debian docs include packaging tests/tests.mk \
	tests/vm/vm.mk user
PACKAGES_deb := build-essential debhelper

.PHONY: install uninstall deb

all: $(MANUALS)

$(MANUALS): $(BUILD)/%: packaging/%.in packaging/manual.awk $(BUILD)/ipfixmeter
	awk -v program=$(BUILD)/ipfixmeter -v version=$(VERSION) -f packaging/manual.awk $< >$@

install: all
	install -D $(BUILD)/ipfixmeter $(DESTDIR)$(PREFIX)/bin/ipfixmeter
	install -Dm644 -t $(DESTDIR)$(PREFIX)/share/man/man8 $(BUILD)/ipfixmeter.8
	install -Dm644 -t $(DESTDIR)$(PREFIX)/share/man/man5 $(BUILD)/ipfixmeter.conf.5
	install -Dm644 packaging/ipfixmeter.bash \
		$(DESTDIR)$(PREFIX)/share/bash-completion/completions/ipfixmeter
	install -Dm644 packaging/ipfixmeter.sysusers \
		$(DESTDIR)$(PREFIX)/lib/sysusers.d/ipfixmeter.conf
	for unit in $(UNITS); do \
		sed 's|@PREFIX@|$(PREFIX)|' packaging/$$unit.in >$(BUILD)/$$unit || exit; \
	done
	install -Dm644 -t $(DESTDIR)$(UNIT_DIR) $(UNITS:%=$(BUILD)/%)
	for config in $(CONFIGS); do \
		test -e $(DESTDIR)/etc/ipfixmeter/$$config || \
			install -Dm644 -t $(DESTDIR)/etc/ipfixmeter packaging/$$config || exit; \
	done
	if [ -z "$(DESTDIR)" ] && [ -d /run/systemd/system ]; then \
		systemd-sysusers $(PREFIX)/lib/sysusers.d/ipfixmeter.conf && systemctl daemon-reload; \
	fi

# The config files stay.
uninstall:
	rm -f $(UNITS:%=$(DESTDIR)$(UNIT_DIR)/%) $(addprefix $(DESTDIR)$(PREFIX)/, \
		bin/ipfixmeter share/man/man8/ipfixmeter.8 share/man/man5/ipfixmeter.conf.5 \
		share/bash-completion/completions/ipfixmeter lib/sysusers.d/ipfixmeter.conf)

deb:
	$(MAKE) --no-print-directory $(DEB)

# In a copy, because dpkg-buildpackage cleans the tree and writes beside it.
$(BUILD)/ipfixmeter_%.deb: $(shell find $(DEB_SOURCE) -type f)
	rm -rf $(BUILD)/deb
	mkdir -p $(BUILD)/deb/source
	cp -a --parents $(DEB_SOURCE) $(BUILD)/deb/source
	cd $(BUILD)/deb/source && env -u MAKEFLAGS -u BUILD dpkg-buildpackage --build=binary --no-sign
	cp $(BUILD)/deb/$(@F) $@
