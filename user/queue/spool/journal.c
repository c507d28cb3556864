#include "queue/spool/journal.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/log.h"
#include "util/path.h"

#define FILE_MODE 0600
#define FOLDER_MODE 0700
#define NUMBER_DIGITS 16
#define SUFFIX ".spool"
#define UNBLOCK_NS (500 * NS_PER_MS)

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

	return open(path_of(journal, number, &path), O_CLOEXEC | O_NOFOLLOW | flags, FILE_MODE);
}

/* One that cannot be deleted is marked as sent. Returns 0 or -errno. */
static int delete_segment(struct journal *journal, const struct segment *segment)
{
	struct segment spent = { .written = segment->written, .sent = segment->written };
	AUTO_CLOSE int fd = -1;
	AUTO_TEXT(path);

	journal->folder_unsynced = true;
	if (unlink(path_of(journal, segment->number, &path)) == 0 || errno == ENOENT)
		return 0;
	fd = open_segment(journal, segment->number, O_WRONLY);
	return fd < 0 ? -errno : segment_write_header(&spent, fd);
}

static void block_journal(struct journal *journal, int cause)
{
	error_set(&journal->blockage,
		  "cannot write in %s: %s; its records stay until that is mended", journal->folder,
		  strerror(cause));
	journal->next_unblock_ns = monotonic_ns() + UNBLOCK_NS;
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
	AUTO_CLOSE int fd = open_segment(journal, number, O_RDONLY);
	struct segment segment = { .number = number };
	int result = fd < 0 ? -errno : segment_read_header(&segment, fd);

	journal->next_number = number + 1;
	if (result == -ENODATA)
		log_warning("%s: file %llu is empty, so the records that it had are lost",
			    journal->folder, number);
	if (result && result != -ENODATA)
		leave_alone(journal, number, -result);
	else if (segment.sent == segment.written)
		delete_segment(journal, &segment);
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

static void sync_file(struct journal *journal, int fd)
{
	bool failed_before = journal->sync_fails;

	if (fd < 0)
		return;
	journal->sync_fails = fdatasync(fd);
	if (journal->sync_fails && !failed_before)
		log_warning("cannot write %s to its disk: %m; records may turn out damaged",
			    journal->folder);
}

static void stop_writing(struct journal *journal)
{
	sync_file(journal, journal->write_fd);
	close_fd(&journal->write_fd);
}

/* Somebody may have deleted or emptied it. */
static bool is_as_we_left_it(int fd, const struct segment *segment)
{
	struct stat status;

	return !fstat(fd, &status) && status.st_nlink && status.st_size == segment->size;
}

size_t journal_growth(const struct block *block)
{
	return segment_growth(&(struct segment){ 0 }, block);
}

static int append_to_new_segment(struct journal *journal, const struct block *block)
{
	struct segment segment = { .number = journal->next_number++ };
	int result;

	stop_writing(journal);
	path_make_folders(journal->folder, FOLDER_MODE);
	if (mkdir(journal->folder, FOLDER_MODE) && errno != EEXIST)
		return -errno;
	journal->write_fd = open_segment(journal, segment.number, O_RDWR | O_CREAT | O_EXCL);
	if (journal->write_fd < 0)
		return -errno;
	journal->folder_unsynced = true;
	result = segment_append(&segment, journal->write_fd, block);
	if (result) {
		close_fd(&journal->write_fd);
		delete_segment(journal, &segment);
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
		    journal->tail->size + segment_growth(journal->tail, block) <= segment_size &&
		    is_as_we_left_it(journal->write_fd, journal->tail);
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
	int result = delete_segment(journal, journal->head);
	u64 unsent;

	if (result) {
		block_journal(journal, -result);
		return 0;
	}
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
	if (delete_segment(journal, tail))
		return 0;
	while (before->next != tail)
		before = before->next;
	close_fd(&journal->write_fd);
	journal->records -= unsent;
	journal->octets -= tail->size;
	before->next = NULL;
	journal->tail = before;
	free(tail);
	return unsent;
}

static void count_damage(struct journal *journal, u64 records, const char *cause)
{
	journal->damaged += records;
	if (records)
		log_warning("%s: %llu spooled records are lost to %s", journal->folder, records,
			    cause);
}

/* A segment that is being read no longer grows. */
static void start_reading(struct journal *journal)
{
	u64 number = journal->head->number;
	int result;

	if (journal->head == journal->tail)
		stop_writing(journal);
	journal->read_fd = open_segment(journal, number, O_RDWR);
	if (journal->read_fd < 0 && errno == ENOENT) {
		count_damage(journal, journal_evict(journal), "the deletion of their file");
	} else if (journal->read_fd < 0) {
		block_journal(journal, errno);
	} else if ((result = segment_reader_open(&journal->reader, journal->read_fd))) {
		leave_alone(journal, number, -result);
		journal->damaged += forget_head(journal);
	}
}

/* Finds the head's next batch, or else moves on to the next segment. */
static void read_on(struct journal *journal)
{
	static const char cause[] = "a torn write or damage";
	struct segment *head = journal->head;

	journal->batch = segment_next_batch(&journal->reader, head, &journal->batch_first);
	if (!journal->batch) {
		count_damage(journal, journal_evict(journal), cause);
	} else if (journal->batch_first > head->sent) {
		count_damage(journal, journal->batch_first - head->sent, cause);
		journal_consume(journal, journal->batch_first - head->sent);
	}
}

static bool is_deleted(int fd)
{
	struct stat status;

	return fd >= 0 && !fstat(fd, &status) && !status.st_nlink;
}

bool journal_peek(struct journal *journal, struct batch_slice *slice)
{
	if (is_deleted(journal->read_fd))
		stop_reading(journal);
	while (journal->head && !journal->batch && !journal_is_blocked(journal))
		(journal->read_fd < 0 ? start_reading : read_on)(journal);
	if (!journal->head || journal_is_blocked(journal))
		return false;
	*slice = (struct batch_slice){ journal->batch, journal->head->sent - journal->batch_first,
				       journal->batch->count };
	return true;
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
		send_window_add(window, (struct batch_slice){ batch, 0, batch->count });
		batch_release(batch);
	}
}

/* A full disk that copies on write refuses this, and gets room only if the sending goes on. */
static void note_sent(struct journal *journal)
{
	const struct segment *head = journal->head;
	AUTO_CLOSE int opened =
		journal->read_fd < 0 ? open_segment(journal, head->number, O_WRONLY) : -1;
	int fd = MAX(journal->read_fd, opened);
	int result = fd < 0 ? -errno : segment_write_header(head, fd);

	journal->unsynced = true;
	if (result && result != -ENOENT && result != -ENOSPC && result != -EDQUOT)
		block_journal(journal, -result);
}

/* Brings the files up to date with what has been sent. */
static void store_progress(struct journal *journal)
{
	while (journal->head && journal->head->sent == journal->head->written) {
		journal_evict(journal);
		if (journal_is_blocked(journal))
			return;
	}
	if (journal->head && journal->head->sent)
		note_sent(journal);
}

void journal_consume(struct journal *journal, u64 count)
{
	for (struct segment *each = journal->head; count && each; each = each->next) {
		u32 part = MIN(count, each->written - each->sent);

		each->sent += part;
		journal->records -= part;
		count -= part;
	}
	if (journal->head && journal->batch &&
	    journal->head->sent >= journal->batch_first + journal->batch->count) {
		batch_release(journal->batch);
		journal->batch = NULL;
	}
	store_progress(journal);
}

void journal_unblock(struct journal *journal, bool now)
{
	if (!journal_is_blocked(journal) || (!now && monotonic_ns() < journal->next_unblock_ns))
		return;
	journal->blockage.text[0] = '\0';
	stop_reading(journal);
	store_progress(journal);
	if (journal->head && !journal->head->sent)
		note_sent(journal);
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

	if (journal->unsynced) {
		sync_file(journal, journal->write_fd);
		sync_file(journal, journal->read_fd);
	}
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
