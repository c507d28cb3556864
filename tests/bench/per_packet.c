/*
 * per_packet BASELINE_OBJECT: times the programs under BPF_PROG_TEST_RUN. For each round, work and
 * hook it prints the nanoseconds of the meter and of the baseline, net of an empty program.
 */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "config/settings.h"
#include "source/kernel/programs.h"
#include "support/packet.h"
#include "util/clock.h"

#define ROUNDS 9
#define MANY_FLOWS 65536
#define RUN_NS (30 * NS_PER_MS)
#define TIMESTAMPS OCTETS(1, 1, 8, 10, 0, 0, 0, 1, 0, 0, 0, 2)

typedef void builder(struct packet *packet, u32 host, u32 size);

struct work {
	const char *name;
	double (*time)(const struct work *work, int program);
	builder *build;
	u32 size;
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
	return run(program, &packet, (int)(RUN_NS / (run(program, &packet, 1000) + 1)));
}

static double new_flows(const struct work *work, int program)
{
	static struct packet packet;
	u64 sum = 0;

	for (u32 host = 0; host < MANY_FLOWS; host++) {
		work->build(&packet, host, work->size);
		sum += run(program, &packet, 1);
	}
	return (double)sum / MANY_FLOWS;
}

static double known_flows(const struct work *work, int program)
{
	new_flows(work, program);
	return new_flows(work, program);
}

static void *run_until_cancelled(void *program)
{
	static struct packet packet;

	for (tcp_ipv4(&packet, 1, 0);; pthread_testcancel())
		run(*(int *)program, &packet, 1000000);
}

static double two_cpus(const struct work *work, int program)
{
	pthread_t rival;
	double time;

	pthread_create(&rival, NULL, run_until_cancelled, &program);
	time = one_flow(work, program);
	pthread_cancel(rival);
	pthread_join(rival, NULL);
	return time;
}

static const struct work works[] = {
	{ "One TCP flow, IPv4", one_flow, tcp_ipv4, 0 },
	{ "One TCP flow, IPv6", one_flow, tcp_ipv6, 0 },
	{ "Behind 3 extension headers", one_flow, tcp_ipv6, 3 },
	{ "65,536 flows in turn", known_flows, tcp_ipv4, 0 },
	{ "A flood of new flows", new_flows, tcp_ipv4, 0 },
	{ "One flow on two CPUs", two_cpus, tcp_ipv4, 0 },
	{ "32 extension headers", one_flow, tcp_ipv6, 32 },
	{ "255 extension headers", one_flow, tcp_ipv6, 255 },
	{ "40 octets of TCP NOPs", one_flow, tcp_nops, 40 },
	{ "40 octets of TCP ExIDs", one_flow, tcp_exids, 40 },
	{ "1,400 octets of UDP NOPs", one_flow, udp_nops, 1400 },
	{ "2,800 octets of UDP NOPs", one_flow, udp_nops, 2800 },
	{ "1,400 octets of UDP ExIDs", one_flow, udp_exids, 1400 },
	{ "2,800 octets of UDP ExIDs", one_flow, udp_exids, 2800 },
};

static double time_meter(const struct work *work, enum program_kind kind)
{
	CLEANUP(settings_free) struct settings settings;
	const struct program *program;
	struct parser_settings parser;
	struct programs programs;
	struct tables *tables;
	struct error error;
	double time;

	settings_init(&settings);
	settings.max_eh = 255;
	parser = settings_for_parser(&settings);
	if (tables_create(&tables, table_sizes_for(settings.max_flows, libbpf_num_possible_cpus()),
			  NULL, &error))
		errx(1, "%s", error.text);
	programs_init(&programs, tables, settings.sample, &parser);
	if (programs_get(&programs, kind, &program, &error))
		errx(1, "%s", error.text);
	time = work->time(work, program->fd);
	programs_close(&programs);
	tables_free(tables);
	return time;
}

/* The baseline knows only IPv4, so it gets the plainest packet whatever the meter gets. */
static double time_other(const struct work *work, const char *path, const char *name)
{
	struct work plain = { work->name, work->time, tcp_ipv4, 0 };
	struct bpf_object *object = bpf_object__open(path);
	double time;

	if (!object || bpf_object__load(object))
		err(1, "%s", path);
	time = work->time(&plain, bpf_program__fd(bpf_object__find_program_by_name(object, name)));
	bpf_object__close(object);
	return time;
}

int main(int argc, char **argv)
{
	if (argc < 2)
		errx(2, "usage: per_packet BASELINE_OBJECT [PART_OF_A_NAME]");
	for (size_t i = 0; i < ROUNDS * ARRAY_SIZE(works) * 2; i++) {
		const struct work *work = &works[i / 2 % ARRAY_SIZE(works)];
		bool xdp = i % 2 == 0;
		double empty, meter, baseline;

		if (argc > 2 && !strstr(work->name, argv[2]))
			continue;
		empty = time_other(work, argv[1], xdp ? "empty_xdp" : "empty_tc");
		meter = time_meter(work, xdp ? PROGRAM_XDP : PROGRAM_TC_INGRESS);
		baseline = time_other(work, argv[1], xdp ? "baseline_xdp" : "baseline_tc");
		printf("%s\t%s\t%.1f\t%.1f\n", work->name, xdp ? "XDP" : "TC", meter - empty,
		       baseline - empty);
	}
	return 0;
}
