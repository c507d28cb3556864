# Sourced: the system's Debian mirror, and an apt for any suite that leaves the system's alone.
# shellcheck shell=sh

# shellcheck disable=SC2016 # apt expands it
MIRROR=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

if [ -z "$MIRROR" ]; then
	echo "apt knows no Debian mirror; run 'apt-get update' on a Debian system" >&2
	exit 1
fi

# use_suite FOLDER SUITE ARCHITECTURE: from here on, apt works in FOLDER.
use_suite() {
	mkdir -p "$1/lists/partial" "$1/archives/partial"
	echo "deb [signed-by=$KEYRING] $MIRROR $2 main" >"$1/sources.list"
	cat >"$1/apt.conf" <<-END
		Dir::Etc::sourcelist "$1/sources.list";
		Dir::Etc::sourceparts "/dev/null";
		Dir::State::lists "$1/lists";
		Dir::State::status "/dev/null";
		Dir::Cache "$1";
		APT::Architecture "$3";
		APT::Architectures { "$3"; };
		APT::Sandbox::User "root";
	END
	export APT_CONFIG="$1/apt.conf"
	apt-get update -qq
}

# bootstrap SUITE TARGET OPTION...
bootstrap() {
	mmdebstrap --quiet --aptopt='Acquire::Check-Valid-Until false' \
		--aptopt='APT::Sandbox::User root' "$@" "deb [signed-by=$KEYRING] $MIRROR $1 main"
}
