/* What the receiver does once a second: timeouts, making room, and the log. */
#pragma once

#include "collect/receiver.h"

void receiver_tick(struct receiver *receiver);

/* Counts the records that are still missing as lost. */
void receiver_settle(struct receiver *receiver);
