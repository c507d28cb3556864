/* A spooled message, through the decoder and on to every encoder. */
#include <assert.h>

#include "fields/codec.h"
#include "format/lines.h"
#include "fuzz/input.h"
#include "queue/spool/block.h"

static void export_again(void *context UNUSED, const struct values *values)
{
	static struct encoded_record encoded;
	const struct interface_names names = { 0 };
	struct flow_record record;
	struct record_view view;
	AUTO_TEXT(lines);

	if (!record_decode(&record, values))
		return;
	for (enum eh_view eh_view = EH_VIEW_FLAGS; eh_view <= EH_VIEW_LENGTHS; eh_view++) {
		record_view_init(&view, &record, eh_view, PROFILE_FULL);
		format_json(&lines, &view, &names);
	}
	format_text(&lines, &view, &names);
	record_view_init(&view, &record, EH_VIEW_FLAGS, PROFILE_STORED);
	record_encode(&encoded, &view);
	assert(encoded.size <= RECORD_MAX_SIZE);
	flow_details_free(record.details);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static struct ipfix_reader *reader;

	reader = reader ?: ipfix_reader_new();
	while (size >= IPFIX_HEADER_SIZE) {
		size_t length = load_be16(data + 2);

		if (length < IPFIX_HEADER_SIZE || length > size)
			break;
		ipfix_read_message(reader, data, export_again, NULL);
		batch_release(block_decode(reader, data, 1));
		data += length;
		size -= length;
	}
	return 0;
}
