#include "ipfix/view.h"

static bool look_alike(enum eh_view eh_view, const struct chain *a, const struct chain *b)
{
	/* One sequence can have two sets of bits: a first and a later fragment differ in theirs. */
	return a->octets == b->octets && chain_same_sequence(a, b) &&
	       (eh_view == EH_VIEW_CHAINS || a->bits == b->bits);
}

static void list_chain(struct record_view *view, const struct chain *chain)
{
	if (view->eh_view == EH_VIEW_CHAINS) {
		if (!chain->run_count) /* No Next Header alone is a bit, but no header */
			return;
		view->eh_complete &= !chain->runs_dropped;
	}
	for (u32 i = 0; i < view->chain_count; i++)
		if (look_alike(view->eh_view, view->chains[i], chain))
			return;
	view->chains[view->chain_count++] = chain;
}

void record_view_init(struct record_view *view, const struct flow_record *record,
		      enum eh_view eh_view, enum profile profile)
{
	u32 marks = record->flow.counts.marks;

	view->record = record;
	view->eh_view = eh_view;
	view->classic = profile == PROFILE_CLASSIC;
	view->eh_complete = !(marks & MARK_CUT_SHORT);
	view->chain_count = 0;
	record_kinds_exported(record, view->kinds);
	if (view->classic || eh_view == EH_VIEW_FLAGS)
		return;
	view->eh_complete &= !(marks & MARK_CHAIN_DROPPED);
	for (u32 i = 0; i < flow_details_chain_count(record->details); i++)
		list_chain(view, &record->details->chains[i]);
}
