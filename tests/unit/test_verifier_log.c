/* Logs that the kernels under test cannot be made to write. */
#include <errno.h>

#include "kernel/maps/verifier_log.h"
#include "support/testing.h"

TEST(a_kernel_without_btf_is_named)
{
	AUTO_TEXT(out);

	verifier_explain_refusal(&out, EACCES,
				 "btf_vmlinux is malformed\nR1 invalid mem access 'mem_or_null'\n");
	assert_non_null(strstr(out.data, "CONFIG_DEBUG_INFO_BTF"));
}

TEST(an_empty_log_leaves_the_error_number)
{
	AUTO_TEXT(out);

	verifier_explain_refusal(&out, ENOMEM, "");
	assert_ptr_equal(strstr(out.data, "Cannot allocate memory; "), out.data);
}

TEST(the_cause_comes_before_a_long_report)
{
	AUTO_TEXT(out);

	verifier_explain_refusal(
		&out, EACCES,
		"one\ntwo\nthree\nfour\n\nVerification failed: Memory\n\nSuggestion:\n  five\n");
	assert_non_null(strstr(out.data, ", after: two | three | four; "));
}

TEST_MAIN(CASE(the_cause_comes_before_a_long_report), CASE(a_kernel_without_btf_is_named),
	  CASE(an_empty_log_leaves_the_error_number))
