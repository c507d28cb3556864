#include "queue/accounts.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "config/settings.h"
#include "util/log.h"
#include "util/path.h"

#define MAGIC "ipfixmeter sums"
#define ACCOUNTS_VERSION 1
#define PAGE_SUFFIX ".accounts"
#define SAVED_SUFFIX ".account"
#define FILE_MODE 0600
#define ACCOUNTS 128
#define MOST_RECORDS BIT(48) /* a sum beyond this is damage */

_Static_assert(ACCOUNTS >= 2 * RECORD_TYPES * MAX_TARGETS, "a reload may replace every target");

struct heading {
	char magic[16];
	u32 version;
	u32 crc; /* of a saved account */
};

struct page {
	struct heading heading;
	struct meter_account meter;
	struct account accounts[ACCOUNTS];
};

struct saved_account {
	struct heading heading;
	struct account account;
};

_Static_assert(sizeof(struct page) == 27792 && sizeof(struct saved_account) == 240,
	       "another layout needs another version, and a way to read this one");

static const struct heading our_heading = { MAGIC, ACCOUNTS_VERSION };

struct accounts {
	struct page *page;
	int fd; /* holds the lock; -1 without a file */
	struct text path;
	pthread_mutex_t lock; /* guards `taken`, and the accounts that are not */
	bool taken[ACCOUNTS];
};

static bool is_our_heading(const struct heading *heading)
{
	return memcmp(heading, &our_heading, offsetof(struct heading, crc)) == 0;
}

static bool is_blank(const struct account *account)
{
	return loss_is_none(&account->lost) && loss_is_none(&account->spooled) &&
	       !account->unconfirmed;
}

static bool is_sound(const struct page *page)
{
	u64 sums = page->meter.cached.flows | page->meter.batched[RECORD_TRAFFIC].flows |
		   page->meter.batched[RECORD_DROP].flows;

	for (const struct account *each = page->accounts; each < page->accounts + ACCOUNTS; each++)
		sums |= each->gathered.flows | each->queued.flows | each->spooled.flows |
			each->lost.flows | each->told.flows | each->unconfirmed;
	return is_our_heading(&page->heading) && sums < MOST_RECORDS;
}

/* The next process has totals of its own. */
static void carry_over(struct page *page)
{
	for (struct account *each = page->accounts; each < page->accounts + ACCOUNTS; each++) {
		struct account left = { each->key, each->journal, .spooled = each->spooled,
					.lost = each->lost, .unconfirmed = each->unconfirmed };

		loss_subtract(&left.lost, each->told);
		loss_add_now(&left.lost, each->gathered);
		loss_add_now(&left.lost, each->queued);
		*each = is_blank(&left) ? (struct account){ 0 } : left;
	}
}

/* Its blocks are allocated first, so that a full disk cannot fail a store. */
static int map_file(struct accounts *accounts)
{
	AUTO_CLOSE int fd =
		open(accounts->path.data, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, FILE_MODE);
	struct stat status;
	struct page *page;
	int result;

	if (fd < 0 || fstat(fd, &status) || flock(fd, LOCK_EX | LOCK_NB))
		return -errno;
	if (status.st_uid != geteuid() || status.st_nlink != 1)
		return -EPERM;
	result = posix_fallocate(fd, 0, sizeof(*page));
	if (result)
		return -result;
	page = mmap(NULL, sizeof(*page), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (page == MAP_FAILED)
		return -errno;
	if (!is_sound(page)) {
		if (page->heading.version || page->heading.magic[0])
			log_warning("%s is damaged, or a later release wrote it; what the last "
				    "process lost is not known",
				    accounts->path.data);
		*page = (struct page){ our_heading };
	}
	carry_over(page);
	accounts->page = page;
	accounts->fd = TAKE_FD(fd);
	return 0;
}

struct accounts *accounts_open(const char *control_path)
{
	struct accounts *accounts = allocate(1, sizeof(*accounts));
	int result;

	*accounts = (struct accounts){ .fd = -1, .lock = PTHREAD_MUTEX_INITIALIZER };
	if (control_path) {
		text_printf(&accounts->path, "%s" PAGE_SUFFIX, control_path);
		result = map_file(accounts);
		if (result)
			log_warning("cannot keep %s: %s; the next start cannot tell what was lost",
				    accounts->path.data, strerror(-result));
	}
	if (!accounts->page)
		accounts->page = allocate(1, sizeof(*accounts->page));
	return accounts;
}

static bool is_empty(const struct page *page)
{
	for (size_t i = 0; i < ACCOUNTS; i++)
		if (page->accounts[i].key)
			return false;
	return loss_is_none(&page->meter.cached);
}

void accounts_close(struct accounts *accounts)
{
	if (accounts->fd < 0) {
		free(accounts->page);
	} else {
		carry_over(accounts->page);
		if (is_empty(accounts->page))
			unlink(accounts->path.data);
		munmap(accounts->page, sizeof(*accounts->page));
	}
	close_fd(&accounts->fd);
	text_free(&accounts->path);
	free(accounts);
}

struct meter_account *accounts_of_meter(struct accounts *accounts)
{
	return &accounts->page->meter;
}

u32 account_key_of(const char *text)
{
	return crc32(0, (const u8 *)text, strlen(text)) | RECORD_TYPES;
}

/* Called with the lock held. Its own, or else a free one, or else one that another has left. */
static size_t place_for(const struct accounts *accounts, u32 key)
{
	const struct account *all = accounts->page->accounts;
	size_t best = ACCOUNTS;

	for (size_t i = 0; i < ACCOUNTS; i++) {
		if (accounts->taken[i])
			continue;
		if (all[i].key == key)
			return i;
		if (best == ACCOUNTS || (all[best].key && !all[i].key))
			best = i;
	}
	return best;
}

struct account *accounts_take(struct accounts *accounts, const char *key, enum record_type type)
{
	u32 number = account_key_of(key) ^ type;
	struct account *account;
	size_t place;

	pthread_mutex_lock(&accounts->lock);
	place = place_for(accounts, number);
	if (place < ACCOUNTS)
		accounts->taken[place] = true;
	account =
		place < ACCOUNTS ? &accounts->page->accounts[place] : allocate(1, sizeof(*account));
	if (account->key != number)
		*account = (struct account){ number };
	pthread_mutex_unlock(&accounts->lock);
	return account;
}

void accounts_give_back(struct accounts *accounts, struct account *account)
{
	size_t place = 0;

	pthread_mutex_lock(&accounts->lock);
	if (is_blank(account))
		*account = (struct account){ 0 };
	while (place < ACCOUNTS && account != &accounts->page->accounts[place])
		place++;
	if (place < ACCOUNTS)
		accounts->taken[place] = false;
	else
		free(account);
	pthread_mutex_unlock(&accounts->lock);
}

static u32 crc_of(const struct account *account)
{
	return crc32(0, (const u8 *)account, sizeof(*account));
}

bool account_save(const struct account *account, const char *journal_folder)
{
	struct saved_account saved = { our_heading, *account };
	AUTO_CLOSE int fd = -1;
	AUTO_TEXT(path);

	saved.heading.crc = crc_of(account);
	text_printf(&path, "%s" SAVED_SUFFIX, journal_folder);
	fd = open(path.data, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, FILE_MODE);
	if (fd >= 0 && !write_all(fd, &saved, sizeof(saved)) && !fdatasync(fd))
		return true;
	if (fd >= 0)
		unlink(path.data);
	return false;
}

bool account_load(struct account *account, const char *journal_folder)
{
	struct saved_account saved;
	AUTO_CLOSE int fd = -1;
	AUTO_TEXT(path);

	text_printf(&path, "%s" SAVED_SUFFIX, journal_folder);
	fd = open(path.data, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
	/* One that cannot be deleted would be counted at each start. */
	if (fd < 0 || unlink(path.data))
		return false;
	if (read(fd, &saved, sizeof(saved)) != sizeof(saved) || !is_our_heading(&saved.heading) ||
	    saved.heading.crc != crc_of(&saved.account)) {
		log_warning("%s was damaged; what the last process lost is not known", path.data);
		return false;
	}
	*account = saved.account;
	return true;
}
