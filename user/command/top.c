/* Shows the page that the agent renders, once a second. */
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>

#include "command/commands.h"
#include "control/client.h"
#include "report/text_page.h"

#define REFRESH_MS 1000
#define HEADING "ipfixmeter top: shares of flows, drops of packets. q quits."

/* The alternate screen, with no cursor and no wrapping. */
#define ENTER_SCREEN "\033[?1049h\033[?25l\033[?7l"
#define LEAVE_SCREEN "\033[?7h\033[?25h\033[?1049l"
#define HOME "\033[H"
#define CLEAR_LINE "\033[2K"
#define CLEAR_BELOW "\033[J"

struct terminal {
	bool has_keyboard;
	struct termios before;
};

static void terminal_enter(struct terminal *terminal)
{
	terminal->has_keyboard = tcgetattr(STDIN_FILENO, &terminal->before) == 0;
	if (terminal->has_keyboard) {
		struct termios keys = terminal->before;

		keys.c_lflag &= ~(ICANON | ECHO);
		tcsetattr(STDIN_FILENO, TCSANOW, &keys);
	}
	print_result(ENTER_SCREEN);
}

static void terminal_leave(const struct terminal *terminal)
{
	print_result(LEAVE_SCREEN);
	if (terminal->has_keyboard)
		tcsetattr(STDIN_FILENO, TCSAFLUSH, &terminal->before);
}

static int fetch_page(const struct settings *settings, unsigned int columns, unsigned int rows,
		      struct text *page, struct error *error)
{
	AUTO_TEXT(request);

	if (settings->top_filter[0])
		text_printf(&request, REQUEST_FILTERED_TOP " %u %u %s", columns, rows,
			    settings->top_filter);
	else
		text_printf(&request, REQUEST_TOP " %u %u", columns, rows);
	for (char *end = request.data; (end = strchr(end, '\n'));)
		*end = ' ';
	return control_ask(settings->control_path, request.data, page, error);
}

static int draw(const struct settings *settings, struct error *error)
{
	struct winsize size = { 0 };
	AUTO_TEXT(screen);
	AUTO_TEXT(page);
	unsigned int rows;
	char *rest;

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	rows = size.ws_row > 1 ? size.ws_row : 24;
	if (fetch_page(settings, size.ws_col ?: PAGE_USUAL_COLUMNS, rows - 1, &page, error))
		return -EIO;
	text_add(&screen, HOME CLEAR_LINE HEADING);
	for (rest = page.data; --rows && rest && *rest;)
		text_printf(&screen, "\r\n" CLEAR_LINE "%s", strsep(&rest, "\n"));
	if (rows)
		text_add(&screen, "\r\n" CLEAR_BELOW);
	print_result(screen.data);
	return 0;
}

static void suspend(struct terminal *terminal)
{
	terminal_leave(terminal);
	raise(SIGSTOP);
	terminal_enter(terminal);
}

/* Waits until the page should be drawn again. Returns false if the user has had enough. */
static bool await_refresh(struct terminal *terminal, int signal_fd)
{
	struct pollfd inputs[] = {
		{ .fd = signal_fd, .events = POLLIN },
		{ .fd = terminal->has_keyboard ? STDIN_FILENO : -1, .events = POLLIN },
	};
	struct signalfd_siginfo signal;
	char keys[64];
	ssize_t count;

	if (poll(inputs, ARRAY_SIZE(inputs), REFRESH_MS) <= 0)
		return true;
	if (inputs[0].revents && read(signal_fd, &signal, sizeof(signal)) > 0) {
		if (signal.ssi_signo == SIGTSTP)
			suspend(terminal);
		return signal.ssi_signo == SIGWINCH || signal.ssi_signo == SIGTSTP;
	}
	count = read(STDIN_FILENO, keys, sizeof(keys));
	return count > 0 && !memchr(keys, 'q', count) && !memchr(keys, 'Q', count);
}

static int watch(const struct settings *settings, struct error *error)
{
	static const int handled[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH };
	AUTO_CLOSE int signal_fd = -1;
	struct terminal terminal;
	sigset_t signals;
	int result;

	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(handled); i++)
		sigaddset(&signals, handled[i]);
	signal_fd = signalfd(-1, &signals, SFD_CLOEXEC);
	if (signal_fd < 0)
		return FAIL(error, errno, "cannot watch for signals: %m");
	sigprocmask(SIG_BLOCK, &signals, NULL);
	terminal_enter(&terminal);
	do
		result = draw(settings, error);
	while (!result && await_refresh(&terminal, signal_fd));
	terminal_leave(&terminal);
	return result;
}

int command_top(const struct invocation *invocation UNUSED, struct settings *settings)
{
	struct error error;
	AUTO_TEXT(page);

	if (fetch_page(settings, PAGE_USUAL_COLUMNS, PAGE_UNLIMITED_ROWS, &page, &error))
		return report_failure(&error);
	if (!isatty(STDOUT_FILENO))
		return print_result(text_string(&page));
	return watch(settings, &error) ? report_failure(&error) : EXIT_SUCCESS;
}
