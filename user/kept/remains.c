#include "kept/remains.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>

#include "util/log.h"

#define RELEASE_STEP 16384 /* entries. Their memory is freed as the new cache takes its own */

static void count_damage(struct remains *remains, const char *what)
{
	remains->damaged++;
	log_warning("setting aside a file of the last agent's flows: %s", what);
}

static struct kept_file *find_file(const struct remains *remains, u64 id)
{
	for (size_t i = 0; i < remains->count; i++)
		if (remains->files[i].header->id == id)
			return &remains->files[i];
	return NULL;
}

static void add_file(struct remains *remains, struct kept_file file)
{
	struct kept_file *place;
	struct error error;
	int result = kept_file_map(&file, &error);

	if (result)
		count_damage(remains, error.text);
	/* A start that was killed as it saved a file has left it in the store too. */
	if (result || find_file(remains, file.header->id)) {
		kept_file_close(&file, false);
		return;
	}
	remains->files = reallocate(remains->files, remains->count + 1, sizeof(file));
	place = &remains->files[remains->count++];
	for (; place > remains->files && place[-1].header->id > file.header->id; place--)
		*place = place[-1];
	*place = file;
}

void remains_add(struct remains *remains, int fd)
{
	add_file(remains, (struct kept_file){ fd });
}

void remains_add_saved(struct remains *remains, const char *folder)
{
	DIR *listing = opendir(folder);
	const struct dirent *entry;

	while (listing && (entry = readdir(listing))) {
		AUTO_TEXT(path);
		int fd;

		if (!kept_file_is_saved(entry->d_name))
			continue;
		text_printf(&path, "%s/%s", folder, entry->d_name);
		fd = open(path.data, O_RDWR | O_NOFOLLOW | O_CLOEXEC);
		if (fd < 0)
			log_warning("cannot open %s: %m", path.data);
		else
			add_file(remains, (struct kept_file){ fd, .path = duplicate(path.data) });
	}
	if (listing)
		closedir(listing);
}

struct table_list {
	struct tables *const *tables;
	size_t count;
};

static struct tables *find_tables(struct table_list list, u64 id)
{
	for (size_t i = 0; i < list.count; i++)
		if (list.tables[i]->id == id)
			return list.tables[i];
	return NULL;
}

static bool is_zero_at(const void *memory, size_t size, u64 offset)
{
	return offset <= size - sizeof(u64) && !load64((const u8 *)memory + offset);
}

static bool has_left_source(const struct remains *remains, const struct kept_file *own,
			    struct table_list list)
{
	const struct kept_move *move = &own->header->move;
	const struct tables *tables = find_tables(list, move->source_id);
	const struct kept_file *file =
		move->source_id == KEPT_OWN_SOURCE ? own : find_file(remains, move->source_id);

	if (file)
		return is_zero_at(file->header, file->size, move->source_offset);
	return tables &&
	       is_zero_at(tables->cpu_values, tables_mapped_size(tables), move->source_offset);
}

/* NULL unless an entry starts there. */
static struct kept_flow *entry_at(struct kept_header *header, u64 offset)
{
	for (int index = 0; index < KEPT_CELLS; index++) {
		const struct kept_array *array = &header->arrays[index];
		u64 number = (offset - array->offset) / array->stride;

		if (number < array->capacity && !((offset - array->offset) % array->stride))
			return kept_element(header, index, number);
	}
	return NULL;
}

/* If the move is damaged, so is the entry afterwards, and its checksum shows that. */
static void mend_move(const struct remains *remains, const struct kept_file *file,
		      struct table_list list)
{
	struct kept_move *move = &file->header->move;
	struct kept_flow *entry = entry_at(file->header, move->target);

	if (entry && !has_left_source(remains, file, list)) {
		entry->flow.counts = move->counts;
		entry->details = move->details;
		entry->check = move->check;
	}
	store_in_order(&move->target, 0);
}

void remains_mend(struct remains *remains, struct tables *const *tables, size_t table_count)
{
	struct table_list list = { tables, table_count };

	for (size_t i = 0; i < remains->count; i++) {
		struct drain_stage *stage = &remains->files[i].header->stage;
		struct tables *staged = find_tables(list, stage->tables_id);

		mend_move(remains, &remains->files[i], list);
		if (staged && !drain_put_back(stage, staged, flow_is_sound))
			count_damage(remains, "some flows of its last poll are damaged");
		store_in_order(&stage->tables_id, 0);
	}
}

struct loss remains_ignored(const struct remains *remains)
{
	struct loss most = { 0 };

	for (size_t i = 0; i < remains->count; i++) {
		const struct kept_header *header = remains->files[i].header;

		if (header->ignored_check == kept_checksum(&header->ignored, sizeof(most), 0) &&
		    header->ignored.packets > most.packets)
			most = header->ignored;
	}
	return most;
}

u32 remains_lookups(const struct remains *remains)
{
	return remains->count ? remains->files[remains->count - 1].header->lookups : 0;
}

struct file_reader {
	const struct kept_file *file;
	const struct remains_receiver *receiver;
	struct interface_names reasons; /* by their numbers in the file */
	bool sound;
};

static bool take_entry(struct file_reader *reader, struct kept_flow *entry, bool was_waiting)
{
	CLEANUP(kept_details_free) struct kept_details read = { 0 };
	struct kept_header *header = reader->file->header;
	struct drained_flow part = { entry->flow, .source = &entry->flow.counts.packets };
	u32 *reason = &part.flow.key.drop_reason;
	const char *reason_name = interface_names_find(&reader->reasons, *reason);

	if (entry->check != kept_flow_checksum(header, entry) || !flow_is_sound(&entry->flow) ||
	    (*reason && !reason_name) || !items_read_details(header, entry->details, &read))
		return false;
	if (*reason)
		*reason = drop_reason_number(reason_name);
	part.details = read.details;
	part.detail_count = read.count;
	reader->receiver->take(reader->receiver->context, &part,
			       read.annotated ? &read.annotation : NULL, was_waiting);
	return true;
}

static void drain_array(struct file_reader *reader, enum kept_array_index index)
{
	struct kept_header *header = reader->file->header;
	u32 used = header->used[index];

	if (!is_guarded(header->used[index]) || used > header->arrays[index].capacity) {
		reader->sound = false;
		return;
	}
	for (u32 number = 0; number < used; number++) {
		struct kept_flow *entry = kept_element(header, index, number);

		if (number % RELEASE_STEP == 0)
			kept_file_release(reader->file, header->arrays[index].offset,
					  kept_offset(header, entry));
		if (entry->flow.counts.packets && !take_entry(reader, entry, index == KEPT_WAITING))
			reader->sound = false;
	}
}

static bool read_names(struct kept_header *header, guarded_u32 list, struct interface_names *names)
{
	return is_guarded(list) && items_read_names(header, list, names);
}

static bool drain_file(const struct kept_file *file, const struct remains_receiver *receiver)
{
	struct kept_header *header = file->header;
	struct kept_context kept = { { header->id, header }, { header->sample, header->lookups } };
	struct file_reader reader = { file, receiver };

	reader.sound = read_names(header, header->interfaces, &kept.interfaces);
	reader.sound &= read_names(header, header->drop_reasons, &reader.reasons);
	receiver->begin(receiver->context, &kept);
	for (int index = 0; index < KEPT_CELLS; index++)
		drain_array(&reader, index);
	interface_names_free(&kept.interfaces);
	interface_names_free(&reader.reasons);
	return reader.sound;
}

void remains_drain(struct remains *remains, const struct remains_receiver *receiver)
{
	for (size_t i = 0; i < remains->count; i++) {
		if (!drain_file(&remains->files[i], receiver))
			count_damage(remains, "it is damaged, and only its sound flows are taken");
		kept_file_close(&remains->files[i], false);
	}
	remains_close(remains);
}

void remains_close(struct remains *remains)
{
	for (size_t i = 0; i < remains->count; i++)
		kept_file_close(&remains->files[i], true);
	free(remains->files);
	*remains = (struct remains){ .damaged = remains->damaged };
}
