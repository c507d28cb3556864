/*
 * The config file: INI with the flags' long names. Read here rather than by inih, which cuts long
 * lines, joins indented ones to the line before, and knows neither quotes nor UTF-16.
 */
#pragma once

#include "config/settings.h"

#define CONFIG_MAX_SIZE (1U << 20)

int config_file_read(const char *path, struct settings *settings, struct error *error);

/* `name` is for errors. */
int config_parse(const char *name, const void *octets, size_t size, struct settings *settings,
		 struct error *error);
