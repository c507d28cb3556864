/* What an agent that cannot start does with what it has inherited. */
#pragma once

#include "pipeline/agent.h"

/*
 * systemd empties the store when it gives up on the service, and nobody is told. So this removes
 * the filters, which would outlive the store, and saves all flows and counts in a folder, which
 * does. The links stay, and count on for as long as the store lasts.
 */
void failed_start_leave(struct agent *agent);
