// Each thread has its own last error, which goes when the thread does.

#include <plz.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

// Whether decompressing `input` gives `wanted`, and a message with `word`.
static bool fails(const char *input, size_t size, plz_status wanted, const char *word) {
  char room[1];
  size_t written;
  return plz_decompress(room, sizeof room, &written, input, size) == wanted && strstr(plz_last_error(), word);
}

static void *fail_twice(void *is_right) {
  *(bool *)is_right = !*plz_last_error() && fails(NULL, 1, PLZ_ERROR_ARGUMENT, "null") &&
                      fails("", 0, PLZ_ERROR_TRUNCATED, "empty");
  return NULL;
}

int main(void) {
  pthread_t thread;
  bool is_right = false;
  if (fails("\x1f\x8b\x08", 4, PLZ_ERROR_NOT_PLZ, "gzip") && !pthread_create(&thread, NULL, fail_twice, &is_right) &&
      !pthread_join(thread, NULL) && is_right && strstr(plz_last_error(), "gzip"))
    return 0;
  fprintf(stderr, "the errors are wrong; this thread's is: %s\n", plz_last_error());
  return 1;
}
