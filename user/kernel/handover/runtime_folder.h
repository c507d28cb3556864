/* The service's folder in /run, which systemd preserves from one agent to the next. */
#pragma once

/* The first of them, if the unit has several. NULL without systemd. Only for the main thread. */
const char *runtime_folder(void);

/*
 * An agent that root ran by hand may have left its control socket and the files beside it there,
 * which the service could neither open nor replace. Removes them, unless that agent still runs.
 */
void runtime_folder_reclaim(const char *control_path);
