# make test-vm, test-vm-live, test-arm64 and test-debian13: the tests on other kernels and systems, under QEMU.

VM ?= $(BUILD)/vm
VM_KERNELS ?= 6.1 newest 6.18-rt 6.12

VIRTIO := tests/vm/test_virtio.py
NATIVE_XDP := $(VIRTIO)::test_xdp_is_exact,$(VIRTIO)::test_a_restart_keeps_the_link_up
VM_TESTS_6.1 := tests/kernel,tests/vm/test_service.py,$(NATIVE_XDP)
VM_TESTS_newest := tests/kernel
VM_TESTS_6.18-rt := tests/kernel,tests/netns/test_preemption.py
VM_TESTS_6.12 := tests/kernel/test_compilers.c

STANDING := tests/netns/test_healthy_traffic.py,tests/netns/test_conservation.py
DROPS := tests/netns/test_drops.py,tests/netns/test_drop_causes.py,tests/netns/test_drop_sites.py
DROPS := $(DROPS),tests/netns/test_frames.py,$(STANDING)
# The guests have no collectors.
LOOKUPS := tests/netns/test_nat.py,tests/netns/test_routes.py,--deselect=netns/test_nat.py::test_nfdump
VM_LIVE_TESTS_6.1 := tests/vm,tests/netns/test_offloads.py,$(DROPS),$(LOOKUPS)
VM_LIVE_TESTS_newest := $(VM_LIVE_TESTS_6.1)
VM_LIVE_TESTS_6.18-rt := tests/netns/test_offloads.py
VM_LIVE_TESTS_6.12 := tests/vm/test_devices.py

VM_TESTS_arm64 := tests/unit,tests/kernel/test_agreement.c,tests/netns/test_offloads.py
VM_TESTS_debian13 := tests/vm/test_service.py,tests/netns/test_offloads.py

VM_TOOLS := cpio e2fsprogs kmod mmdebstrap xz-utils
PACKAGES_test-vm := $(VM_TOOLS) git libcmocka-dev qemu-system-x86 $(CLANGS) $(PACKAGES_deb)
PACKAGES_test-vm-live := $(PACKAGES_test-vm)
PACKAGES_test-debian13 := $(PACKAGES_test-vm)
PACKAGES_test-arm64 := $(VM_TOOLS) gcc-aarch64-linux-gnu qemu-system-arm

.PHONY: vm-images test-vm test-vm-live test-arm64 test-debian13

$(VM)/%.img: tests/vm/make-root tests/vm/debian.sh tests/vm/guest.service
	tests/vm/make-root $@ $*

$(VM)/arm64.img: tests/vm/make-arm64-root tests/vm/debian.sh tests/vm/bare-init
	tests/vm/make-arm64-root $@ $(VM)/sysroot

$(VM)/%/vmlinuz: tests/vm/make-kernel tests/vm/debian.sh tests/vm/initramfs-init
	tests/vm/make-kernel $(@D) $*

vm-images: $(VM)/bookworm.img $(VM_KERNELS:%=$(VM)/%/vmlinuz)

test-vm: SUITE := VM_TESTS
test-vm-live: SUITE := VM_LIVE_TESTS
test-vm test-vm-live:
	$(IN_PARALLEL) -s vm-images test-programs deb $(filter $(BIN)/plain-kernel/%,$(PLAIN_PROGRAMS))
	tests/vm/run $(BUILD) $(VM)/bookworm.img \
		$(foreach kernel,$(VM_KERNELS),$(kernel)=$(or $(VM_TESTS),$($(SUITE)_$(kernel))))

test-arm64:
	$(IN_PARALLEL) -s $(VM)/arm64.img $(VM)/arm64/vmlinuz
	$(IN_PARALLEL) -s WERROR=1 BUILD=$(BUILD)/arm64 \
		CC='aarch64-linux-gnu-gcc --sysroot=$(abspath $(VM)/sysroot)' \
		$(patsubst $(BUILD)/%,$(BUILD)/arm64/%,$(BUILD)/ipfixmeter $(PLAIN_PROGRAMS))
	tests/vm/run $(BUILD)/arm64 $(VM)/arm64.img arm64=$(or $(VM_TESTS),$(VM_TESTS_arm64))

# Debian 13 builds the package, and runs it on its own kernel and systemd.
test-debian13:
	$(IN_PARALLEL) -s $(VM)/trixie.img $(VM)/6.12/vmlinuz test-programs
	tests/vm/make-package $(BUILD)/debian13 trixie $(DEB_SOURCE)
	cp -a $(BUILD)/tests $(BUILD)/debian13
	tests/vm/run $(BUILD)/debian13 $(VM)/trixie.img 6.12=$(or $(VM_TESTS),$(VM_TESTS_debian13))
