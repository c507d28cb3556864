#pragma once

#include <stdbool.h>
#include <stddef.h>

struct string_list {
	char **items;
	size_t count;
};

void string_list_add(struct string_list *list, const char *item);
bool string_list_has(const struct string_list *list, const char *item);
void string_list_clear(struct string_list *list);
