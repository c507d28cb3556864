# Fills in a man page. Options come from the program's --help, so each is described once.
#   @OPTIONS COMMAND...@  the flags of those commands that the page has not listed yet
#   @KEYS@                the same for `run` and `collect`, as keys of the config file

function roff(text)
{
	gsub(/-/, "\\-", text)
	return text
}

function as_key(flag)
{
	sub(/^(-., )?--/, "", flag)
	if (!sub(/[ =]/, " = ", flag))
		flag = flag " = yes|no"
	return flag
}

function list(command, keys,    help, line, inside, wanted, topic)
{
	help = program " " command " --help"
	while ((help | getline line) > 0) {
		if (line == "" || line ~ /^[A-Z].*:$/) {
			inside = line != "" && line != "Examples:"
			topic = substr(line, 1, length(line) - 1)
		} else if (inside && sub(/^      /, "", line)) {
			if (wanted)
				print "\\&" roff(line)
		} else if (inside && sub(/^  /, "", line)) {
			wanted = !listed[line]++ && !(keys && line ~ /--(config|help)/)
			if (wanted && keys && topic != "") {
				print ".SS " topic
				topic = ""
			}
			if (wanted)
				print ".TP\n.B " roff(keys ? as_key(line) : line)
		}
	}
	close(help)
}

/^@KEYS@$/ {
	list("run", 1)
	list("collect", 1)
	next
}

/^@OPTIONS / {
	sub(/@$/, "")
	for (i = 2; i <= NF; i++)
		list($i, 0)
	next
}

{
	sub(/@VERSION@/, version)
	print
}
