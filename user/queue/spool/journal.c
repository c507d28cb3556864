#include "queue/spool/journal.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/log.h"
#include "util/path.h"

#define FILE_MODE 0600
#define FOLDER_MODE 0700
#define NUMBER_DIGITS 16
#define SUFFIX ".spool"

void journal_init(struct journal *journal, const char *folder)
{
	*journal = (struct journal){ .write_fd = -1, .read_fd = -1 };
	copy_string(journal->folder, sizeof(journal->folder), folder);
}

static const char *path_of(const struct journal *journal, u64 number, struct text *path)
{
	text_printf(path, "%s/%0*llu" SUFFIX, journal->folder, NUMBER_DIGITS, number);
	return path->data;
}

static int open_segment(const struct journal *journal, u64 number, int flags)
{
	AUTO_TEXT(path);

	return open(path_of(journal, number, &path), O_RDWR | O_CLOEXEC | O_NOFOLLOW | flags,
		    FILE_MODE);
}

static void delete_segment(struct journal *journal, u64 number)
{
	AUTO_TEXT(path);

	unlink(path_of(journal, number, &path));
	journal->folder_unsynced = true;
}

static void add_segment(struct journal *journal, const struct segment *segment)
{
	struct segment *added = allocate(1, sizeof(*added));

	*added = *segment;
	*(journal->head ? &journal->tail->next : &journal->head) = added;
	journal->tail = added;
	journal->records += added->written - added->sent;
	journal->octets += added->size;
}

static void leave_alone(struct journal *journal, u64 number, int cause)
{
	AUTO_TEXT(path);

	journal->unreadable_files++;
	log_warning("cannot read %s: %s; it is left alone", path_of(journal, number, &path),
		    cause == EPROTO  ? "a later release wrote it" :
		    cause == EBADMSG ? "its header is damaged" :
				       strerror(cause));
}

static void load_segment(struct journal *journal, u64 number)
{
	AUTO_CLOSE int fd = open_segment(journal, number, 0);
	struct segment segment = { .number = number };
	int result = fd < 0 ? -errno : segment_read_header(&segment, fd);

	journal->next_number = number + 1;
	if (result && result != -ENODATA)
		leave_alone(journal, number, -result);
	else if (segment.sent == segment.written)
		delete_segment(journal, number);
	else
		add_segment(journal, &segment);
}

static int is_segment(const struct dirent *entry)
{
	return strspn(entry->d_name, "0123456789") == NUMBER_DIGITS &&
	       strcmp(entry->d_name + NUMBER_DIGITS, SUFFIX) == 0;
}

void journal_load(struct journal *journal)
{
	struct dirent **entries;
	int count = scandir(journal->folder, &entries, is_segment, alphasort);

	if (count < 0) {
		journal->unreadable_files++;
		log_warning("cannot read %s: %m; it is left alone", journal->folder);
		return;
	}
	for (int i = 0; i < count; i++) {
		load_segment(journal, strtoull(entries[i]->d_name, NULL, 10));
		free(entries[i]);
	}
	free(entries);
}

static void sync_and_close(int *fd)
{
	if (*fd >= 0)
		fdatasync(*fd);
	close_fd(fd);
}

size_t journal_growth(const struct block *block)
{
	return segment_growth(&(struct segment){ 0 }, block);
}

static int append_to_new_segment(struct journal *journal, const struct block *block)
{
	struct segment segment = { .number = journal->next_number++ };
	int result;

	sync_and_close(&journal->write_fd);
	path_make_folders(journal->folder, FOLDER_MODE);
	mkdir(journal->folder, FOLDER_MODE);
	journal->write_fd = open_segment(journal, segment.number, O_CREAT | O_EXCL);
	if (journal->write_fd < 0)
		return -errno;
	journal->folder_unsynced = true;
	result = segment_append(&segment, journal->write_fd, block);
	if (result) {
		close_fd(&journal->write_fd);
		delete_segment(journal, segment.number);
	} else {
		add_segment(journal, &segment);
	}
	return result;
}

static int append_to_tail(struct journal *journal, const struct block *block)
{
	size_t growth = segment_growth(journal->tail, block);
	int result = segment_append(journal->tail, journal->write_fd, block);

	if (!result) {
		journal->records += block->records;
		journal->octets += growth;
	}
	return result;
}

int journal_append(struct journal *journal, const struct block *block, size_t segment_size,
		   struct error *error)
{
	bool fits = journal->write_fd >= 0 &&
		    journal->tail->size + segment_growth(journal->tail, block) <= segment_size;
	int result = fits ? append_to_tail(journal, block) : append_to_new_segment(journal, block);

	journal->unsynced = true;
	if (result)
		return FAIL(error, -result, "cannot write in %s: %s", journal->folder,
			    strerror(-result));
	return 0;
}

static void stop_reading(struct journal *journal)
{
	close_fd(&journal->read_fd);
	segment_reader_close(&journal->reader);
	batch_release(journal->batch);
	journal->batch = NULL;
}

/* Returns how many records it still had. */
static u64 forget_head(struct journal *journal)
{
	struct segment *head = journal->head;
	u64 unsent = head->written - head->sent;

	stop_reading(journal);
	if (head == journal->tail)
		close_fd(&journal->write_fd);
	journal->records -= unsent;
	journal->octets -= head->size;
	journal->head = head->next;
	free(head);
	return unsent;
}

u64 journal_evict(struct journal *journal)
{
	u64 unsent;

	delete_segment(journal, journal->head->number);
	unsent = forget_head(journal);
	if (!journal->head)
		rmdir(journal->folder);
	return unsent;
}

u64 journal_evict_newest(struct journal *journal, u64 spared)
{
	struct segment *tail = journal->tail, *before = journal->head;
	u64 unsent = before ? tail->written - tail->sent : 0;

	if (!before || journal->records - unsent < spared)
		return 0;
	if (before == tail)
		return journal_evict(journal);
	while (before->next != tail)
		before = before->next;
	close_fd(&journal->write_fd);
	delete_segment(journal, tail->number);
	journal->records -= unsent;
	journal->octets -= tail->size;
	before->next = NULL;
	journal->tail = before;
	free(tail);
	return unsent;
}

/* A segment that is being read no longer grows. */
static int start_reading(struct journal *journal)
{
	if (journal->head == journal->tail)
		sync_and_close(&journal->write_fd);
	journal->read_fd = open_segment(journal, journal->head->number, 0);
	return journal->read_fd < 0 ? -errno :
				      segment_reader_open(&journal->reader, journal->read_fd);
}

static void count_damage(struct journal *journal, u64 records)
{
	journal->damaged += records;
	log_warning("%s: %llu spooled records are lost to a torn write or damage", journal->folder,
		    records);
}

/* Finds the head's next batch, or else moves on to the next segment. */
static void read_on(struct journal *journal)
{
	struct segment *head = journal->head;
	int result = journal->read_fd < 0 ? start_reading(journal) : 0;

	if (result) {
		leave_alone(journal, head->number, -result);
		journal->damaged += forget_head(journal);
		return;
	}
	journal->batch = segment_next_batch(&journal->reader, head, &journal->batch_first);
	if (!journal->batch) {
		count_damage(journal, journal_evict(journal));
	} else if (journal->batch_first > head->sent) {
		count_damage(journal, journal->batch_first - head->sent);
		journal_consume(journal, journal->batch_first - head->sent);
	}
}

bool journal_peek(struct journal *journal, struct batch_slice *slice)
{
	while (journal->head && !journal->batch)
		read_on(journal);
	if (journal->head)
		*slice = (struct batch_slice){ journal->batch,
					       journal->head->sent - journal->batch_first,
					       journal->batch->count };
	return journal->head;
}

void journal_fill(struct journal *journal, struct send_window *window)
{
	struct segment_reader ahead;
	struct batch_slice slice;
	struct batch *batch;
	u32 first;

	if (!journal_peek(journal, &slice))
		return;
	send_window_add(window, slice);
	ahead = journal->reader;
	while (window->count < window->room &&
	       (batch = segment_next_batch(&ahead, journal->head, &first))) {
		if (first != journal->head->sent + window->records) {
			batch_release(batch);
			return;
		}
		batch = batch_trim(batch);
		send_window_add(window, (struct batch_slice){ batch, 0, batch->count });
		batch_release(batch);
	}
}

static void consume_from_head(struct journal *journal, u32 count)
{
	struct segment *head = journal->head;

	head->sent += count;
	journal->records -= count;
	if (head->sent == head->written) {
		journal_evict(journal);
		return;
	}
	if (journal->read_fd >= 0 || start_reading(journal) == 0)
		segment_write_header(head, journal->read_fd);
	journal->unsynced = true;
	if (journal->batch && head->sent >= journal->batch_first + journal->batch->count) {
		batch_release(journal->batch);
		journal->batch = NULL;
	}
}

void journal_consume(struct journal *journal, u64 count)
{
	while (count && journal->head) {
		u32 part = MIN(count, journal->head->written - journal->head->sent);

		consume_from_head(journal, part);
		count -= part;
	}
}

static void sync_folder(const char *path)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd >= 0)
		fsync(fd);
}

void journal_sync(struct journal *journal)
{
	char parent[PATH_MAX];

	if (journal->unsynced && journal->write_fd >= 0)
		fdatasync(journal->write_fd);
	if (journal->unsynced && journal->read_fd >= 0)
		fdatasync(journal->read_fd);
	if (journal->folder_unsynced) {
		path_folder(journal->folder, parent);
		sync_folder(journal->folder);
		sync_folder(parent);
	}
	journal->unsynced = journal->folder_unsynced = false;
}

void journal_rest(struct journal *journal)
{
	journal_sync(journal);
	close_fd(&journal->write_fd);
	stop_reading(journal);
}

void journal_free(struct journal *journal)
{
	while (journal->head)
		forget_head(journal);
}
