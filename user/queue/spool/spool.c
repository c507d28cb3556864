#include "queue/spool/spool.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "util/path.h"

#define FOLDER_MODE 0700
#define READABLE_NAME_SIZE 64
#define HASH_DIGITS 8
#define DROPS_PREFIX "drops-" /* of a folder; no kind of target has that name */
#define SEGMENTS_AT_LEAST 16 /* room comes back a segment at a time */

struct spool_slot {
	struct spool_slot *next;
	struct spool *spool;
	struct journal journal; /* for whoever has claimed it */
	enum record_type type;
	unsigned int targets;
	bool claimed;
	u64 records, octets, unreadable_files; /* as last settled */
};

struct spool {
	char path[PATH_MAX];
	int fd; /* holds the lock against other agents */

	pthread_mutex_t loading;
	bool loaded;

	pthread_mutex_t lock; /* guards the rest, and the slots but for their journals */
	unsigned int references;
	struct spool_slot *slots;
	u64 capacity;
	u64 evicted_records;
};

/* A lock tells whose it is: it starts at the process ID, and its length is the PID namespace. */
static struct flock own_lock(void)
{
	struct stat namespace = { 0 };

	stat("/proc/self/ns/pid", &namespace);
	return (struct flock){ .l_type = F_RDLCK,
			       .l_start = getpid(),
			       .l_len = (off_t) namespace.st_ino + 1 };
}

/* Its start is zero if nobody has one. */
static struct flock other_lock(int fd)
{
	struct flock lock = { .l_type = F_WRLCK };

	return fcntl(fd, F_OFD_GETLK, &lock) || lock.l_type == F_UNLCK ? (struct flock){ 0 } : lock;
}

static int refuse_shared(const char *path, struct flock lock, struct error *error)
{
	bool elsewhere = lock.l_len > 1 && lock.l_len != own_lock().l_len;

	return FAIL(error, EBUSY, "process %d%s spools to %s; give each agent its own spool",
		    (int)lock.l_start, elsewhere ? " of another PID namespace" : "", path);
}

int spool_preflight(const char *path, bool starting, struct error *error)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct flock own = own_lock(), other;
	char existing[PATH_MAX];

	if (fd < 0 && errno != ENOENT)
		return FAIL(error, errno, "cannot spool to %s: %m; choose another folder", path);
	path_nearest_existing(path, existing);
	if (access(existing, W_OK | X_OK))
		return FAIL(error, errno, "cannot write in %s: %m; choose another spool", existing);
	other = other_lock(fd);
	if (!starting || !other.l_start ||
	    (other.l_start == own.l_start && other.l_len == own.l_len))
		return 0;
	return refuse_shared(path, other, error);
}

int spool_open(struct spool **spool, const char *path, struct error *error)
{
	struct flock lock = own_lock();
	AUTO_CLOSE int fd = -1;

	path_make_folders(path, FOLDER_MODE);
	if (mkdir(path, FOLDER_MODE) == 0 || errno == EEXIST)
		fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0)
		return FAIL(error, errno, "cannot spool to %s: %m", path);
	fcntl(fd, F_OFD_SETLK, &lock);
	lock = other_lock(fd);
	if (lock.l_start)
		return refuse_shared(path, lock, error);
	*spool = allocate(1, sizeof(**spool));
	**spool = (struct spool){ .fd = TAKE_FD(fd),
				  .loading = PTHREAD_MUTEX_INITIALIZER,
				  .lock = PTHREAD_MUTEX_INITIALIZER,
				  .references = 1 };
	copy_string((*spool)->path, PATH_MAX, path);
	return 0;
}

bool spool_is_at(const struct spool *spool, const char *path)
{
	struct stat ours, named;

	return strcmp(path, spool->path) == 0 ||
	       (!fstat(spool->fd, &ours) && !stat(path, &named) && ours.st_dev == named.st_dev &&
		ours.st_ino == named.st_ino);
}

void spool_set_capacity(struct spool *spool, u64 octets)
{
	pthread_mutex_lock(&spool->lock);
	spool->capacity = octets;
	pthread_mutex_unlock(&spool->lock);
}

/* Called with the lock held. */
static struct spool_status add_up(const struct spool *spool)
{
	struct spool_status status = { spool->path, .capacity = spool->capacity,
				       .evicted_records = spool->evicted_records };

	for (const struct spool_slot *slot = spool->slots; slot; slot = slot->next) {
		status.octets += slot->octets;
		status.orphaned_records += slot->targets ? 0 : slot->records;
		status.unreadable_files += slot->unreadable_files;
	}
	return status;
}

struct spool_status spool_status(struct spool *spool)
{
	struct spool_status status;

	pthread_mutex_lock(&spool->lock);
	status = add_up(spool);
	pthread_mutex_unlock(&spool->lock);
	return status;
}

bool spool_is_used(struct spool *spool)
{
	bool used;

	pthread_mutex_lock(&spool->lock);
	used = spool->references > 1;
	pthread_mutex_unlock(&spool->lock);
	return used;
}

void spool_close(struct spool *spool)
{
	bool last;

	pthread_mutex_lock(&spool->lock);
	last = !--spool->references;
	pthread_mutex_unlock(&spool->lock);
	if (!last)
		return;
	for (struct spool_slot *slot = spool->slots, *next; slot; slot = next) {
		next = slot->next;
		journal_free(&slot->journal);
		free(slot);
	}
	close_fd(&spool->fd);
	free(spool);
}

/* Called with the lock held. */
static struct spool_slot *slot_named(struct spool *spool, const char *name)
{
	struct spool_slot *slot = spool->slots;
	AUTO_TEXT(folder);

	text_printf(&folder, "%s/%s", spool->path, name);
	while (slot && strcmp(slot->journal.folder, folder.data) != 0)
		slot = slot->next;
	if (slot)
		return slot;
	slot = allocate(1, sizeof(*slot));
	*slot = (struct spool_slot){ spool->slots, spool };
	if (strncmp(name, DROPS_PREFIX, strlen(DROPS_PREFIX)) == 0)
		slot->type = RECORD_DROP;
	journal_init(&slot->journal, folder.data);
	return spool->slots = slot;
}

/* As in tcp-collector.example.net-4739-1a2b3c4d. Spooled records depend on it, so it stays. */
static void name_folder(const char *key, struct text *name)
{
	for (const char *at = key; *at && name->length < READABLE_NAME_SIZE; at++) {
		if (isalnum((u8)*at) || *at == '.')
			text_add_octets(name, at, 1);
		else if (name->length && name->data[name->length - 1] != '-')
			text_add(name, "-");
	}
	text_printf(name, "-%0*lx", HASH_DIGITS, crc32(0, (const u8 *)key, strlen(key)));
}

static bool is_journal(const char *name)
{
	const char *dash = strrchr(name, '-');

	return dash && strlen(dash + 1) == HASH_DIGITS &&
	       strspn(dash + 1, "0123456789abcdef") == HASH_DIGITS;
}

struct spool_slot *spool_enter(struct spool *spool, const char *key, enum record_type type)
{
	struct spool_slot *slot;
	AUTO_TEXT(name);

	text_add(&name, type == RECORD_DROP ? DROPS_PREFIX : "");
	name_folder(key, &name);
	pthread_mutex_lock(&spool->lock);
	slot = slot_named(spool, name.data);
	slot->targets++;
	spool->references++;
	pthread_mutex_unlock(&spool->lock);
	return slot;
}

void spool_settle(struct spool_slot *slot)
{
	pthread_mutex_lock(&slot->spool->lock);
	slot->records = slot->journal.records;
	slot->octets = slot->journal.octets;
	slot->unreadable_files = slot->journal.unreadable_files;
	pthread_mutex_unlock(&slot->spool->lock);
}

static void load_journals(struct spool *spool)
{
	DIR *folder = opendir(spool->path);

	for (const struct dirent *entry; folder && (entry = readdir(folder));) {
		struct spool_slot *slot;

		if (!is_journal(entry->d_name))
			continue;
		pthread_mutex_lock(&spool->lock);
		slot = slot_named(spool, entry->d_name);
		pthread_mutex_unlock(&spool->lock);
		journal_load(&slot->journal);
		spool_settle(slot);
	}
	if (folder)
		closedir(folder);
}

struct journal *spool_claim(struct spool_slot *slot)
{
	struct spool *spool = slot->spool;
	bool taken;

	pthread_mutex_lock(&spool->loading);
	if (!spool->loaded)
		load_journals(spool);
	spool->loaded = true;
	pthread_mutex_unlock(&spool->loading);

	pthread_mutex_lock(&spool->lock);
	taken = slot->claimed;
	slot->claimed = true;
	pthread_mutex_unlock(&spool->lock);
	return taken ? NULL : &slot->journal;
}

/* Called and left with the lock held. Returns false if no orphan gave up records of that type. */
static bool evict_a_segment(struct spool *spool, enum record_type type)
{
	struct spool_slot *orphan = spool->slots;
	u64 records;

	while (orphan &&
	       (orphan->targets || orphan->claimed || !orphan->records || orphan->type != type))
		orphan = orphan->next;
	if (!orphan)
		return false;
	orphan->claimed = true;
	pthread_mutex_unlock(&spool->lock);
	records = journal_evict(&orphan->journal);
	spool_settle(orphan);
	pthread_mutex_lock(&spool->lock);
	orphan->claimed = false;
	spool->evicted_records += records;
	return records;
}

/* These three are called and left with the lock held. */
static bool overfills(const struct spool *spool, size_t growth)
{
	return add_up(spool).octets + growth > spool->capacity;
}

/* The share of the smallest spool is less than a block. */
static bool exceeds_share(const struct spool *spool, enum record_type type, size_t growth)
{
	u64 octets = 0;

	for (const struct spool_slot *slot = spool->slots; slot; slot = slot->next)
		octets += slot->type == type ? slot->octets : 0;
	return octets && octets + growth > record_type_share(type, spool->capacity);
}

static bool make_room(struct spool *spool, enum record_type type, size_t growth)
{
	while (overfills(spool, growth) && evict_a_segment(spool, RECORD_DROP))
		continue;
	while (exceeds_share(spool, type, growth))
		if (!evict_a_segment(spool, type))
			return false;
	return type == RECORD_TRAFFIC || !overfills(spool, growth);
}

static int refuse_full(enum record_type type, struct error *error)
{
	return FAIL(error, ENOSPC, "%s is full; see spool-size",
		    type == RECORD_DROP ? "the drop records' share of the spool" : "the spool");
}

int spool_append(struct spool_slot *slot, const struct block *block, struct error *error)
{
	struct spool *spool = slot->spool;
	size_t growth = journal_growth(block), segment_size;
	bool full;
	int result;

	pthread_mutex_lock(&spool->lock);
	full = !make_room(spool, slot->type, growth);
	slot->octets += full ? 0 : growth; /* so that no other target takes the same room */
	segment_size = MIN(spool->capacity / SEGMENTS_AT_LEAST, SEGMENT_MAX_SIZE);
	pthread_mutex_unlock(&spool->lock);

	result = full ? refuse_full(slot->type, error) :
			journal_append(&slot->journal, block, segment_size, error);
	spool_settle(slot);
	return result;
}

u64 spool_give_way(struct spool_slot *slot, u64 spared)
{
	u64 deleted = 0, records = 1;

	while (slot->type == RECORD_DROP && records) {
		struct spool_status status = spool_status(slot->spool);

		if (status.octets <= status.capacity)
			break;
		records = journal_evict_newest(&slot->journal, spared);
		deleted += records;
		spool_settle(slot);
	}
	return deleted;
}

void spool_leave(struct spool_slot *slot, bool claimed)
{
	struct spool *spool = slot->spool;

	if (claimed)
		journal_rest(&slot->journal);
	pthread_mutex_lock(&spool->lock);
	slot->claimed &= !claimed;
	slot->targets--;
	pthread_mutex_unlock(&spool->lock);
	spool_close(spool);
}
