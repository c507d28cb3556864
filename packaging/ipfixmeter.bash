# bash completion for ipfixmeter. Commands, flags and choices come from --help.
# shellcheck shell=bash

_ipfixmeter()
{
	local cur prev words cword help value candidates
	_init_completion -n : || return

	if ((cword == 1)); then
		candidates="--help --version $("$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')"
		mapfile -t COMPREPLY < <(compgen -W "$candidates" -- "$cur")
		return
	fi

	help=$("$1" "${words[1]}" --help 2>/dev/null)
	value=$(awk -v flag="$prev" '/^  -/ && NF > 1 && $NF !~ /^-/ &&
		($1 == flag || $1 == flag "," || $2 == flag) { print $NF }' <<<"$help")
	case $value in
	NAME\|GLOB | INTERFACE) candidates=$(command ls /sys/class/net) ;;
	TARGET)
		candidates='udp:// tcp:// sctp:// tls:// dtls:// clickhouse:// clickhouses:// file: json: text:'
		compopt -o nospace 2>/dev/null
		;;
	SOCKET)
		candidates='udp:// tcp:// tls://'
		compopt -o nospace 2>/dev/null
		;;
	DIR)
		_filedir -d
		return
		;;
	FILE | PATH)
		_filedir
		return
		;;
	*\|*) candidates=${value//|/ } ;;
	?*) return ;;
	*)
		if [[ ${words[1]} == read && $cur != -* ]]; then
			_filedir
			return
		fi
		candidates=$(sed -n 's/^  \(-., \)\?\(--[a-z0-9-]*\).*/\2/p' <<<"$help")
		;;
	esac
	mapfile -t COMPREPLY < <(compgen -W "$candidates" -- "$cur")
	__ltrim_colon_completions "$cur"
} && complete -F _ipfixmeter ipfixmeter
