// What the test programs share.

#include <plz.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef ONLY_DECODER
#define plz_encoder_stream(...) PLZ_ERROR_INTERNAL
#endif

static const char *subject = "";

#define CHECK(condition)                                                                     \
  do {                                                                                       \
    if (!(condition)) {                                                                      \
      fprintf(stderr, "%s:%d: %s %s (%s)\n", __FILE__, __LINE__, subject, #condition,        \
              plz_last_error());                                                             \
      exit(1);                                                                               \
    }                                                                                        \
  } while (0)
#define OK(call) CHECK((call) == PLZ_OK)

typedef struct {
  char *data;
  size_t size;
} bytes;

// Of the exact size, so that the sanitizer sees any access beyond.
static bytes allocate(size_t size) {
  bytes new = {malloc(size), size};
  CHECK(new.data || !size);
  return new;
}

// Runs `from` through one of the contexts in pieces of `step` bytes on both sides. `to` is cut to size.
static plz_status stream(plz_encoder *encoder, plz_decoder *decoder, bytes from, bytes *to,
                         size_t step) {
  plz_input input = {from.data, 0, 0};
  plz_output output = {to->data, 0, 0};
  for (int mode = PLZ_CONTINUE; mode != PLZ_FINISH;) {
    input.size = from.size - input.size < step ? from.size : input.size + step;
    mode = input.size == from.size ? PLZ_FINISH : PLZ_CONTINUE;
    for (bool is_done = false; !is_done;) {
      output.size = to->size - output.position < step ? to->size : output.position + step;
      size_t before = input.position + output.position;
      plz_status status = encoder ? plz_encoder_stream(encoder, &output, &input, mode, &is_done)
                                  : plz_decoder_stream(decoder, &output, &input, mode, &is_done);
      if (status != PLZ_OK) return status;
      CHECK(is_done || input.position + output.position > before);
    }
  }
  to->size = output.position;
  return PLZ_OK;
}
