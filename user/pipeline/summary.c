#include "pipeline/summary.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "filter/filter.h"
#include "report/text_page.h"
#include "report/web_page.h"
#include "util/path.h"

struct summary {
	const struct settings *settings;
	struct filter *filter;
	struct flow_stats *stats;
	struct timeline *timeline; /* these two only for a report */
	struct chain_lengths lengths;
};

static bool is_standard(const char *path)
{
	return strcmp(path, "-") == 0;
}

/* `--report a.pcap b.pcap` is an easy slip. */
static bool holds_other_data(const char *path)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	char first;

	return read(fd, &first, 1) == 1 && first != '<';
}

static int check_sharing(const struct settings *settings, struct error *error)
{
	const char *path = settings->report_path;

	if (settings->summary && is_standard(path))
		return FAIL(error, EINVAL,
			    "the summary takes standard output; give --report a file");
	for (size_t i = 0; i < settings->targets.count; i++)
		if (strcmp(settings_target_address(settings->targets.items[i]).path, path) == 0)
			return FAIL(error, EINVAL,
				    "%s and the report would write over each other; "
				    "give each its own path",
				    settings->targets.items[i]);
	return 0;
}

int summary_preflight(const struct settings *settings, struct error *error)
{
	const char *path = settings->report_path;
	char folder[PATH_MAX];
	struct stat status;

	if (!path[0])
		return 0;
	if (check_sharing(settings, error))
		return -EINVAL;
	if (is_standard(path))
		return 0;
	path_folder(path, folder);
	if (stat(path, &status))
		return errno != ENOENT || access(folder, W_OK) ?
			       FAIL(error, errno, "cannot write the report %s: %m", path) :
			       0;
	if (S_ISDIR(status.st_mode))
		return FAIL(error, EISDIR, "%s is a folder; give --report a file in it", path);
	if (S_ISREG(status.st_mode) && holds_other_data(path))
		return FAIL(error, EEXIST,
			    "the report would overwrite %s, which is no web page; "
			    "give --report another path",
			    path);
	return access(path, W_OK) ? FAIL(error, errno, "cannot write the report %s: %m", path) : 0;
}

struct summary *summary_new(const struct settings *settings)
{
	struct summary *summary;

	if (!settings->summary && !settings->report_path[0])
		return NULL;
	summary = allocate(1, sizeof(*summary));
	summary->settings = settings;
	filter_compile(&summary->filter, settings->export.filter, &(struct error){ 0 });
	summary->stats = flow_stats_new(true);
	summary->stats->filtered = summary->filter;
	summary->stats->own_sample = settings->sample;
	if (settings->report_path[0])
		summary->timeline = allocate(1, sizeof(*summary->timeline));
	return summary;
}

void summary_free(struct summary *summary)
{
	if (!summary)
		return;
	filter_free(&summary->filter);
	flow_stats_free(&summary->stats);
	free(summary->timeline);
	free(summary);
}

void summary_add(struct summary *summary, const struct flow_record *record,
		 const struct interface_names *interfaces)
{
	struct flow_stats *stats = summary->stats;
	struct subject_list list;

	if (!filter_matches(summary->filter, record, interfaces))
		return;
	list_subjects(&stats->catalog, record, &list);
	flow_stats_add_listed(stats, record, &list);
	if (!summary->timeline)
		return;
	timeline_add(summary->timeline, &record->flow, &list, flow_stats_sample_of(stats, record));
	chain_lengths_add(&summary->lengths, record);
}

static int write_file(const char *path, const struct text *text, struct error *error)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	int result = fd < 0 ? -errno : write_all(fd, text->data, text->length);

	if (fd >= 0 && close(fd) && !result)
		result = -errno;
	if (result)
		return FAIL(error, -result, "cannot write the report %s: %s", path,
			    strerror(-result));
	return 0;
}

int summary_finish(const struct summary *summary, const struct interface_names *interfaces,
		   size_t columns, struct text *page, struct error *error)
{
	const struct settings *settings = summary->settings;
	const struct findings findings = { &settings->operands, settings->export.filter,
					   summary->stats,	summary->timeline,
					   &summary->lengths,	interfaces };
	AUTO_TEXT(html);

	if (settings->summary)
		format_text_page(page, summary->stats, interfaces, columns, PAGE_UNLIMITED_ROWS);
	if (!summary->timeline)
		return 0;
	if (is_standard(settings->report_path)) {
		format_web_page(page, &findings);
		return 0;
	}
	format_web_page(&html, &findings);
	return write_file(settings->report_path, &html, error);
}
