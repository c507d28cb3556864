/*
 * drop_cost BASELINE_OBJECT: times the drops program by the kernel's own statistics, and prints
 * what per_packet does. BPF_PROG_TEST_RUN ends each run with kfree_skb, on the loopback device.
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <sched.h>
#include <stdio.h>

#include "config/settings.h"
#include "kernel/drops/hook.h"
#include "kernel/drops/program.h"
#include "support/packet.h"

#define ROUNDS 7
#define TURNS 16
#define RUNS_PER_TURN 4096

static struct drop_hook hook = { -1, -1, -1 };
static struct packet packet;

static struct bpf_prog_info statistics_of(int program)
{
	struct bpf_prog_info info = { 0 };

	if (bpf_obj_get_info_by_fd(program, &info, &(u32){ sizeof(info) }))
		err(1, "the program's statistics");
	return info;
}

/* The nanoseconds of one run of `timed`, while `driver` gets packets. */
static double take_turn(int driver, int timed)
{
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = packet.octets, .data_size_in = packet.size);
	struct bpf_prog_info before = statistics_of(timed), after;

	for (u32 i = 0; i < RUNS_PER_TURN; i++)
		if (bpf_prog_test_run_opts(driver, &run))
			err(1, "BPF_PROG_TEST_RUN");
	after = statistics_of(timed);
	if (after.run_cnt - before.run_cnt < RUNS_PER_TURN)
		errx(1, "the tracepoint did not fire");
	return (double)(after.run_time_ns - before.run_time_ns) /
	       (double)(after.run_cnt - before.run_cnt);
}

static void race(const char *name, const struct bpf_object *object, int drops)
{
	int empty = bpf_program__fd(bpf_object__find_program_by_name(object, "empty_tc"));
	int plain = bpf_program__fd(bpf_object__find_program_by_name(object, "baseline_tc"));

	for (u32 round = 0; round < ROUNDS; round++) {
		double meter = 0, baseline = 0;

		for (u32 turn = 0; turn < TURNS; turn++) {
			drop_hook_set(&hook, drops, &(struct error){ 0 });
			meter += take_turn(empty, hook.program_fd);
			bpf_map_delete_elem(hook.table_fd, &(u32){ 0 });
			baseline += take_turn(plain, plain);
			meter -= take_turn(empty, empty);
			baseline -= take_turn(empty, empty);
		}
		printf("%s\tdrops\t%.1f\t%.1f\n", name, meter / TURNS, baseline / TURNS);
	}
}

static u64 drops_counted(const struct tables *tables)
{
	u64 sum = 0;

	for (u32 lane = 0; lane < tables_lane_count(tables); lane++)
		sum += tables_lane(tables, lane)->tallies[0].counters[COUNTER_SEEN];
	return sum;
}

static void attach(struct programs *programs)
{
	static struct drop_interfaces interfaces = { .fd = -1 };
	struct link loopback = { .ifindex = 1, .selected = true };
	static struct tracepoint tracepoint;
	CLEANUP(settings_free) struct settings settings;
	struct parser_settings parser;
	struct tables *tables;
	struct error error;

	settings_init(&settings);
	parser = settings_for_parser(&settings);
	if (tables_create(&tables, table_sizes_for_drops(settings.max_flows, cpu_number_limit()),
			  NULL, &error))
		errx(1, "%s", error.text);
	programs_init(programs, tables, 1, &parser);
	if (drop_program_load(programs, &tracepoint, &interfaces, &error) ||
	    drop_hook_attach(&hook, &tracepoint, &error))
		errx(1, "%s", error.text);
	drop_interfaces_follow(&interfaces, &(struct link_list){ &loopback, 1 });
}

int main(int argc, char **argv)
{
	struct bpf_object *baseline = argc == 2 ? bpf_object__open(argv[1]) : NULL;
	const u64 dropped = (u64)ROUNDS * TURNS * RUNS_PER_TURN;
	struct programs programs;

	if (!baseline || bpf_object__load(baseline))
		errx(2, "usage: drop_cost BASELINE_OBJECT");
	if (unshare(CLONE_NEWNET) || bpf_enable_stats(BPF_STATS_RUN_TIME) < 0)
		err(1, "cannot make a namespace and switch the statistics on");
	tcp_packet(&packet, 1, 0x10, OCTETS(1, 1, 8, 10, 0, 0, 0, 1, 0, 0, 0, 2));
	attach(&programs);
	race("A dropped packet", baseline, programs.loaded[PROGRAM_DROPS].fd);
	if (unshare(CLONE_NEWNET))
		err(1, "cannot make a namespace");
	race("A drop in another namespace", baseline, programs.loaded[PROGRAM_DROPS].fd);
	if (drops_counted(programs.tables) != dropped)
		errx(1, "%llu drops were counted, not %llu", drops_counted(programs.tables),
		     dropped);
	return 0;
}
