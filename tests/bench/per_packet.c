/*
 * per_packet BASELINE_OBJECT [PART_OF_A_NAME]: times the programs under BPF_PROG_TEST_RUN. For each
 * round, work and hook it prints the nanoseconds of the meter and of the baseline, net of an empty
 * program. The three take short turns, so that a change in the machine's speed hits all alike.
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "config/decap.h"
#include "config/settings.h"
#include "source/kernel/maps/programs.h"
#include "support/tunnels.h"
#include "util/clock.h"

#define ROUNDS 7
#define MANY_FLOWS 65536
#define FLOWS_PER_TURN 4096
#define TURNS 32
#define TURN_NS NS_PER_MS
#define TIMESTAMPS OCTETS(1, 1, 8, 10, 0, 0, 0, 1, 0, 0, 0, 2)

typedef void builder(struct packet *packet, u32 host, u32 size);

enum pattern { ONE_FLOW, TWO_CPUS, KNOWN_FLOWS, NEW_FLOWS };
enum rival { EMPTY, METER, BASELINE, RIVALS };

struct work {
	const char *name;
	builder *build;
	u32 size;
	enum pattern pattern;
	bool decap; /* then the baseline is the meter itself, without that */
};

static void tcp_ipv4(struct packet *packet, u32 host, u32 size UNUSED)
{
	tcp_packet(packet, host, 0x10, TIMESTAMPS);
}

static void tcp_ipv6(struct packet *packet, u32 host, u32 headers)
{
	static const u8 types[] = { PROTOCOL_HOP_BY_HOP, PROTOCOL_DESTINATION, PROTOCOL_ROUTING };

	packet_ethernet(packet);
	packet_ipv6(packet, host);
	for (u32 i = 0; i < headers; i++)
		packet_extension_header(packet, types[i % ARRAY_SIZE(types)], 8);
	packet_tcp(packet, 0x10, TIMESTAMPS);
	packet_end(packet);
}

static void udp_ipv4(struct packet *packet, u32 host, u32 size UNUSED)
{
	udp_packet(packet, host, NULL, 0);
}

static void tcp_in_vxlan(struct packet *packet, u32 host, u32 size)
{
	tcp_ipv4(packet, host, size);
	packet_wrap(packet, (struct wrapper){ IN_VXLAN });
}

static void tcp_nops(struct packet *packet, u32 host, u32 size)
{
	u8 options[40];

	tcp_packet(packet, host, 0x10, memset(options, 1, size), size);
}

static void tcp_exids(struct packet *packet, u32 host, u32 size)
{
	u8 options[40];

	for (u32 at = 0; at < size; at += 4)
		memcpy(options + at, OCTETS(253, 4, 0xac, 0xc0 + at / 4 % 2));
	tcp_packet(packet, host, 0x10, options, size);
}

static void udp_nops(struct packet *packet, u32 host, u32 size)
{
	static u8 options[PACKET_ROOM];

	udp_packet(packet, host, memset(options, 1, size), size);
}

static void udp_exids(struct packet *packet, u32 host, u32 size)
{
	static u8 options[PACKET_ROOM];

	for (u32 at = 0; at < size; at += 4)
		memcpy(options + at, OCTETS(at % 8 ? 127 : 254, 4, at >> 8, at));
	udp_packet(packet, host, options, size);
}

/* Returns the kernel's own timing, in whole nanoseconds for each repetition. */
static u32 run(int program, const struct packet *packet, int repeat)
{
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = packet->octets,
		    .data_size_in = packet->size, .repeat = repeat);

	if (bpf_prog_test_run_opts(program, &options))
		err(1, "BPF_PROG_TEST_RUN");
	return options.duration;
}

static double one_flow(const struct work *work, int program)
{
	struct packet packet;

	work->build(&packet, 1, work->size);
	return run(program, &packet, (int)(TURN_NS / (run(program, &packet, 20) + 1)));
}

static double many_flows(const struct work *work, int program, u32 turn)
{
	static struct packet packet;
	u64 sum = 0;

	for (u32 i = 0; i < FLOWS_PER_TURN; i++) {
		work->build(&packet, (turn * FLOWS_PER_TURN + i) % MANY_FLOWS, work->size);
		sum += run(program, &packet, 1);
	}
	return (double)sum / FLOWS_PER_TURN;
}

static void *run_until_cancelled(void *program)
{
	static struct packet packet;

	for (tcp_ipv4(&packet, 1, 0);; pthread_testcancel())
		run(*(int *)program, &packet, 10000);
	return NULL;
}

static double two_cpus(const struct work *work, int program)
{
	pthread_attr_t attributes;
	pthread_t other;
	cpu_set_t cpus;
	double time;

	CPU_ZERO(&cpus);
	CPU_SET(1, &cpus);
	pthread_attr_init(&attributes);
	pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
	if (pthread_create(&other, &attributes, run_until_cancelled, &program))
		errx(1, "cannot run a thread on a second CPU");
	one_flow(work, program); /* while the other thread gets going */
	time = one_flow(work, program);
	pthread_cancel(other);
	pthread_join(other, NULL);
	pthread_attr_destroy(&attributes);
	return time;
}

static double take_turn(const struct work *work, int program, u32 turn)
{
	if (work->pattern == ONE_FLOW)
		return one_flow(work, program);
	return work->pattern == TWO_CPUS ? two_cpus(work, program) :
					   many_flows(work, program, turn);
}

static const struct work works[] = {
	{ "One TCP flow, IPv4", tcp_ipv4, 0, ONE_FLOW },
	{ "One TCP flow, IPv6", tcp_ipv6, 0, ONE_FLOW },
	{ "Behind 3 extension headers", tcp_ipv6, 3, ONE_FLOW },
	{ "65,536 flows in turn", tcp_ipv4, 0, KNOWN_FLOWS },
	{ "A flood of new flows", tcp_ipv4, 0, NEW_FLOWS },
	{ "One flow on two CPUs", tcp_ipv4, 0, TWO_CPUS },
	{ "32 extension headers", tcp_ipv6, 32, ONE_FLOW },
	{ "255 extension headers", tcp_ipv6, 255, ONE_FLOW },
	{ "40 octets of TCP NOPs", tcp_nops, 40, ONE_FLOW },
	{ "40 octets of TCP ExIDs", tcp_exids, 40, ONE_FLOW },
	{ "1,400 octets of UDP NOPs", udp_nops, 1400, ONE_FLOW },
	{ "2,800 octets of UDP NOPs", udp_nops, 2800, ONE_FLOW },
	{ "1,400 octets of UDP ExIDs", udp_exids, 1400, ONE_FLOW },
	{ "2,800 octets of UDP ExIDs", udp_exids, 2800, ONE_FLOW },
	{ "decap all: plain TCP", tcp_ipv4, 0, ONE_FLOW, .decap = true },
	{ "decap all: plain UDP", udp_ipv4, 0, ONE_FLOW, .decap = true },
	{ "decap all: TCP in VXLAN", tcp_in_vxlan, 0, ONE_FLOW, .decap = true },
};

/* The baseline knows only IPv4, so it gets the plainest packet whatever the meter gets. */
static void race(const struct work *work, const int programs[RIVALS], double times[RIVALS])
{
	struct work plain = { work->name, work->build == udp_ipv4 ? udp_ipv4 : tcp_ipv4, 0,
			      work->pattern };
	u32 one_pass = MANY_FLOWS / FLOWS_PER_TURN;
	u32 warm_up = work->pattern == KNOWN_FLOWS ? one_pass : 0;
	u32 turns = work->pattern == NEW_FLOWS ? one_pass : TURNS;

	for (u32 turn = 0; turn < warm_up + turns; turn++) {
		for (int rival = 0; rival < RIVALS; rival++) {
			double time =
				take_turn(rival == METER ? work : &plain, programs[rival], turn);

			times[rival] += turn < warm_up ? 0 : time / turns;
		}
	}
}

static int load_meter(struct programs *programs, struct tables **tables, enum program_kind kind,
		      bool decap)
{
	CLEANUP(settings_free) struct settings settings;
	const struct program *program;
	struct parser_settings parser;
	struct error error;

	settings_init(&settings);
	settings.max_eh = 255;
	parser = settings_for_parser(&settings);
	if (decap)
		decap_add(&parser.tunnels, "all", &error);
	if (tables_create(tables, table_sizes_for(settings.max_flows, libbpf_num_possible_cpus()),
			  NULL, &error))
		errx(1, "%s", error.text);
	programs_init(programs, *tables, settings.sample, &parser);
	if (programs_get(programs, kind, &program, &error))
		errx(1, "%s", error.text);
	return program->fd;
}

static int program_named(const struct bpf_object *object, const char *name)
{
	return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

static void measure(const struct work *work, bool xdp, const char *baseline_path)
{
	struct bpf_object *baseline = bpf_object__open(baseline_path);
	double times[RIVALS] = { 0 };
	enum program_kind kind = xdp ? PROGRAM_XDP : PROGRAM_TC_INGRESS;
	struct programs programs[2] = { 0 };
	struct tables *tables[2] = { 0 };
	int fds[RIVALS];

	if (!baseline || bpf_object__load(baseline))
		err(1, "%s", baseline_path);
	fds[EMPTY] = program_named(baseline, xdp ? "empty_xdp" : "empty_tc");
	fds[BASELINE] = work->decap ? load_meter(&programs[1], &tables[1], kind, false) :
				      program_named(baseline, xdp ? "baseline_xdp" : "baseline_tc");
	fds[METER] = load_meter(programs, tables, kind, work->decap);
	race(work, fds, times);
	printf("%s\t%s\t%.1f\t%.1f\n", work->name, xdp ? "XDP" : "TC", times[METER] - times[EMPTY],
	       times[BASELINE] - times[EMPTY]);
	for (size_t i = 0; i < ARRAY_SIZE(programs); i++) {
		programs_close(&programs[i]);
		tables_free(tables[i]);
	}
	bpf_object__close(baseline);
}

int main(int argc, char **argv)
{
	cpu_set_t cpus;

	if (argc < 2)
		errx(2, "usage: per_packet BASELINE_OBJECT [PART_OF_A_NAME]");
	CPU_ZERO(&cpus);
	CPU_SET(0, &cpus);
	sched_setaffinity(0, sizeof(cpus), &cpus);
	for (size_t i = 0; i < ROUNDS * ARRAY_SIZE(works) * 2; i++) {
		const struct work *work = &works[i / 2 % ARRAY_SIZE(works)];

		if (argc == 2 || strstr(work->name, argv[2]))
			measure(work, i % 2 == 0, argv[1]);
	}
	return 0;
}
