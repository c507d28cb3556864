#include "report/chart.h"

#include <time.h>

#include "report/html.h"

#define HEIGHT_UNITS 1000
#define DAY_MS 86400000ULL

struct scale {
	double step;
	int steps;
};

/* Round steps of at least `least`, of which at most `most_steps` reach the highest value. */
static struct scale scale_for(double highest, double least, int most_steps)
{
	static const double factors[] = { 2, 2.5, 2 };
	struct scale scale = { highest > 0 ? least : 1, 1 };

	highest *= 1 - 1e-9; /* a sum may be a hair above its round value */
	for (size_t i = 0; scale.step * most_steps < highest; i++)
		scale.step *= factors[i % ARRAY_SIZE(factors)];
	while (scale.step * scale.steps < highest)
		scale.steps++;
	return scale;
}

static void begin_plot(struct text *out, const char *label, int height, struct scale scale,
		       const char *unit)
{
	text_printf(out,
		    "<div class=\"plot\"><svg role=\"img\" aria-label=\"%s\" width=\"100%%\" "
		    "height=\"%d\">",
		    label, height);
	for (int i = 0; i <= scale.steps; i++) {
		int y = height - height * i / scale.steps;

		text_printf(out,
			    "<line x2=\"100%%\" y1=\"%d\" y2=\"%d\"/>"
			    "<text class=\"y\" x=\"-6\" y=\"%d\" text-anchor=\"end\">",
			    y, y, y + 4);
		html_add_amount(out, i * scale.step);
		text_printf(out, "%s</text>", unit);
	}
}

static void begin_text_below(struct text *out, double percent, int line)
{
	text_printf(out, "<text x=\"%.2f%%\" y=\"100%%\" dy=\"%d\" text-anchor=\"middle\">",
		    percent, 17 * line);
}

static u64 tick_interval_ms(u64 span_ms, u64 most_ticks)
{
	static const u32 round_ms[] = { 100,	 200,	  500,	    1000,     2000,
					5000,	 10000,	  15000,    30000,    60000,
					120000,	 300000,  600000,   900000,   1800000,
					3600000, 7200000, 10800000, 21600000, 43200000 };
	u64 interval_ms = DAY_MS;

	for (size_t i = 0; i < ARRAY_SIZE(round_ms); i++)
		if (span_ms <= most_ticks * round_ms[i])
			return round_ms[i];
	while (span_ms > most_ticks * interval_ms)
		interval_ms *= 2;
	return interval_ms;
}

static u64 local_ms(u64 time_ms)
{
	time_t seconds = (time_t)(time_ms / 1000);
	struct tm local = { 0 };

	localtime_r(&seconds, &local);
	return time_ms + DAY_MS + 1000 * local.tm_gmtoff;
}

static void add_tick_label(struct text *out, u64 time_ms, u64 interval_ms)
{
	if (interval_ms < 1000) {
		html_add_time(out, time_ms, "%M:%S");
		text_printf(out, ".%llu", time_ms % 1000 / 100);
	} else if (interval_ms < 60000) {
		html_add_time(out, time_ms, "%T");
	} else if (interval_ms < DAY_MS && local_ms(time_ms) % DAY_MS) {
		html_add_time(out, time_ms, "%R");
	} else {
		html_add_time(out, time_ms, interval_ms < 64 * DAY_MS ? "%b %-d" : "%b %Y");
	}
}

static void add_time_axis(struct text *out, const struct timeline *timeline, u64 most_ticks)
{
	u64 start_ms = timeline_start_ms(timeline, 0);
	u64 span_ms = timeline_length(timeline) * timeline->step_ms;
	u64 interval_ms = tick_interval_ms(span_ms, most_ticks);
	u64 round_ms = MIN(interval_ms, DAY_MS);

	for (u64 at_ms = (round_ms - local_ms(start_ms) % round_ms) % round_ms; at_ms < span_ms;
	     at_ms += interval_ms) {
		double percent = 100 * (double)at_ms / (double)span_ms;

		text_printf(out, "<line x1=\"%.2f%%\" x2=\"%.2f%%\" y2=\"100%%\"/>", percent,
			    percent);
		begin_text_below(out, percent, 1);
		add_tick_label(out, start_ms + at_ms, interval_ms);
		text_add(out, "</text>");
	}
}

/* Steps, not slopes: each value holds for its whole step. */
static void add_curve(struct text *out, const struct curve *curve, size_t length, double top)
{
	int last = HEIGHT_UNITS;

	text_printf(out, "<path class=\"c%u\" d=\"M0 %d", curve->colour, last);
	for (size_t i = 0; i < length; i++) {
		int y = HEIGHT_UNITS - (int)(HEIGHT_UNITS * curve->values[i] / top + 0.5);

		if (y != last)
			text_printf(out, "H%zuV%d", i, y);
		last = y;
	}
	text_printf(out, "H%zuV%d\"/>", length, HEIGHT_UNITS);
}

void add_time_chart(struct text *out, enum time_chart kind, const char *label,
		    const struct timeline *timeline, const struct curve *curves, size_t count)
{
	bool small = kind == SMALL_CHART_OF_SHARES;
	size_t length = timeline_length(timeline);
	double highest = 0;
	struct scale scale;

	for (size_t i = 0; i < count * length; i++)
		highest = MAX(highest, curves[i / length].values[i % length]);
	scale = scale_for(highest, 0.001, small ? 2 : 5);
	begin_plot(out, label, small ? 56 : 170, scale, small ? "%" : "");
	add_time_axis(out, timeline, small ? 3 : 5);
	text_printf(out, "<svg viewBox=\"0 0 %zu %d\" preserveAspectRatio=\"none\">", length,
		    HEIGHT_UNITS);
	for (size_t i = 0; i < count; i++)
		add_curve(out, &curves[i], length, scale.step * scale.steps);
	text_add(out, "</svg>");
	if (!small) {
		begin_text_below(out, 50, 2);
		html_add_time(out, timeline->first_ms, "Time (%Z), in steps of ");
		html_add_duration(out, timeline->step_ms);
		text_add(out, "</text>");
	}
	text_add(out, "</svg></div>");
}

static void add_bin_label(struct text *out, const u32 *bins, size_t bin, size_t count)
{
	if (bin == count - 1)
		text_add(out, "more");
	else
		text_add_number(out, bins[bin]);
}

void add_histogram(struct text *out, const char *axis, const u32 *bins, const u64 *counts,
		   size_t count)
{
	double width = 100 / (double)count;
	struct scale scale;
	u64 highest = 0;

	for (size_t bin = 0; bin < count; bin++)
		highest = MAX(highest, counts[bin]);
	scale = scale_for(1.1 * (double)highest, 1, 5); /* with room for the number on top */
	begin_plot(out, axis, 150, scale, "");
	for (size_t bin = 0; bin < count; bin++) {
		double height = 100 * (double)counts[bin] / (scale.step * scale.steps);
		double middle = width * ((double)bin + 0.5);

		begin_text_below(out, middle, 1);
		add_bin_label(out, bins, bin, count);
		text_add(out, "</text>");
		if (!counts[bin])
			continue;
		height = MAX(height, 1);
		text_printf(out,
			    "<rect class=\"c0\" x=\"%.2f%%\" y=\"%.2f%%\" width=\"%.2f%%\" "
			    "height=\"%.2f%%\"><title>",
			    middle - 0.4 * width, 100 - height, 0.8 * width, height);
		add_bin_label(out, bins, bin, count);
		text_add(out, ": ");
		html_add_count(out, counts[bin]);
		text_printf(
			out,
			"</title></rect><text class=\"value\" x=\"%.2f%%\" y=\"%.2f%%\" dy=\"-4\" "
			"text-anchor=\"middle\">",
			middle, 100 - height);
		html_add_amount(out, (double)counts[bin]);
		text_add(out, "</text>");
	}
	begin_text_below(out, 50, 2);
	text_printf(out, "%s</text></svg></div>", axis);
}
