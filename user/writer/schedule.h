/* What a collector is told besides the flows, and when. These fail as the writer's functions do. */
#pragma once

#include "writer/writer.h"

/* Sends the Templates and options records that are due. */
int writer_send_due(struct writer *writer, struct error *error);

/* Sends the reliability records now. */
int writer_send_statistics(struct writer *writer, struct error *error);
