/* What the user is told when the verifier refuses a program. */
#include "support/rig.h"
#include "support/testing.h"

TEST(the_message_quotes_the_verifier)
{
	const struct program *program;
	struct error error;
	struct rig rig;

	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	rig.programs.settings.front_lines *= 2; /* more than the map holds */
	assert_int_equal(programs_get(&rig.programs, PROGRAM_TC_EGRESS, &program, &error), -EACCES);
	assert_non_null(strstr(error.text, "the kernel refused the TC egress program"));
	assert_non_null(strstr(error.text, " | invalid access to map value"));
	assert_non_null(strstr(error.text, "IPFIXMETER_BPF_LOG=1"));
	assert_null(strstr(error.text, "processed"));
	assert_null(strchr(error.text, '\n'));
	rig_close(&rig);
}

TEST(before_the_verifier_it_quotes_libbpf)
{
	const struct program *program;
	struct error error;
	struct rig rig;

	rig_open(&rig, PATH_TC, (struct rig_options){ 0 });
	rig.programs.objects.tc.octets = (const char *)rig.programs.objects.tc.octets + 8;
	assert_true(programs_get(&rig.programs, PROGRAM_TC_EGRESS, &program, &error) < 0);
	assert_non_null(strstr(error.text, "libbpf: elf"));
	rig_close(&rig);
}

TEST_MAIN(CASE(before_the_verifier_it_quotes_libbpf), CASE(the_message_quotes_the_verifier))
