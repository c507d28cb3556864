/* The commands that put one question to the running agent. */
#include "command/commands.h"
#include "control/client.h"

static int ask(const struct settings *settings, const char *request)
{
	struct error error;
	AUTO_TEXT(answer);

	if (control_ask(settings->control_path, request, &answer, &error))
		return report_failure(&error);
	return print_result(text_string(&answer));
}

int command_status(const struct invocation *invocation UNUSED, struct settings *settings)
{
	return ask(settings, settings->json ? REQUEST_STATUS_JSON : REQUEST_STATUS);
}

int command_reload(const struct invocation *invocation UNUSED, struct settings *settings)
{
	/* systemd names the service's process, so that no other agent is reloaded in its place. */
	const char *pid = getenv("MAINPID");
	AUTO_TEXT(request);

	text_printf(&request, REQUEST_RELOAD " %lu", pid ? strtoul(pid, NULL, 10) : 0);
	return ask(settings, request.data);
}
