#ifndef SOCKETS_H
#define SOCKETS_H

#include <tsmpi/transport.h>

/* The length of the names that the kernel chooses for Unix sockets. */
enum { ADDRESS_BYTES = 6 };

/* Writes the address that peers connect to. On failure it returns null, and sets errno. */
tsmpi_transport* open_transport(char address[ADDRESS_BYTES]);

void close_transport(tsmpi_transport* transport);

#endif
