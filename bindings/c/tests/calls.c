// Each call, used well and used wrongly.

#include "check.h"

#define RECORDS 20000
#define REFUSED(call) CHECK((call) == PLZ_ERROR_ARGUMENT)

static size_t sizes[RECORDS];
static bytes text, packed, back;

static void make_text(void) {
  char *end = (text = allocate(100 * RECORDS)).data;
  for (unsigned i = 0; i < RECORDS; i++)
    end += sizes[i] = (size_t)sprintf(end, "{\"sensor\":%u,\"unit\":\"celsius\",\"at\":%u}\n", i % 7, i * i);
  text.size = (size_t)(end - text.data);
  packed = allocate(plz_compress_bound(text.size));
  back = allocate(text.size);
}

static void one_shot_and_short_buffers(void) {
  size_t size, written;
  uint64_t content;
  OK(plz_compress(packed.data, packed.size, &size, text.data, text.size, 5));
  OK(plz_decompressed_size(packed.data, size, &content));
  OK(plz_decompress(back.data, back.size, &written, packed.data, size));
  CHECK(content == text.size && written == text.size && !memcmp(back.data, text.data, written));
  CHECK(plz_decompress(back.data + 1, back.size - 1, &written, packed.data, size) == PLZ_ERROR_BUFFER_TOO_SMALL);
  CHECK(written == 0 && strstr(plz_last_error(), "too small"));
  CHECK(plz_decompress(back.data, back.size, &written, packed.data, size - 1) == PLZ_ERROR_TRUNCATED);
  for (size_t room = 0; room < size; room += room < 30 ? 1 : size / 3) {
    bytes tight = allocate(room);
    CHECK(plz_compress(tight.data, room, &written, text.data, text.size, 5) == PLZ_ERROR_BUFFER_TOO_SMALL);
    free(tight.data);
  }
  OK(plz_compress(packed.data, packed.size, &size, NULL, 0, 0));
  OK(plz_decompress(NULL, 0, &written, packed.data, size));
  CHECK(written == 0 && plz_compress_bound(SIZE_MAX) == SIZE_MAX);
}

static void streams_give_the_one_shot_bytes_frame_after_frame(void) {
  plz_encoder *encoder;
  plz_decoder *decoder;
  size_t size;
  OK(plz_encoder_new(&encoder, 1));
  OK(plz_decoder_new(&decoder));
  OK(plz_encoder_set(encoder, PLZ_SEGMENT_SIZE, 1 << 16));
  OK(plz_encoder_set(encoder, PLZ_THREADS, 2));
  OK(plz_encoder_set(encoder, PLZ_LONG, 20));
  OK(plz_encoder_set_filter(encoder, "none"));
  OK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data, text.size));
  for (size_t step = 1; step < 1000000; step *= 777) {
    bytes streamed = allocate(size);
    OK(stream(encoder, NULL, text, &streamed, step));
    CHECK(streamed.size == size && !memcmp(streamed.data, packed.data, size));
    OK(stream(NULL, decoder, streamed, &back, step));
    CHECK(back.size == text.size && !memcmp(back.data, text.data, text.size));
    free(streamed.data);
  }

  bool is_done;
  plz_input input = {text.data, 100, 0};
  plz_output output = {packed.data, packed.size, 0};
  OK(plz_encoder_stream(encoder, &output, &input, PLZ_FLUSH, &is_done));
  REFUSED(plz_encoder_set(encoder, PLZ_CHECKSUM, 0));
  input = (plz_input){packed.data, output.position, 0};
  output = (plz_output){back.data, back.size, 0};
  OK(plz_decoder_stream(decoder, &output, &input, PLZ_CONTINUE, &is_done));
  CHECK(is_done && output.position == 100 && plz_decoder_frames(decoder) == 0);
  CHECK(plz_decoder_stream(decoder, &output, &input, PLZ_FINISH, &is_done) == PLZ_ERROR_TRUNCATED && !is_done);
  OK(plz_decoder_reset(decoder));
  OK(plz_encoder_reset(encoder));
  OK(plz_encoder_set(encoder, PLZ_MEMORY_LIMIT, 1000));
  CHECK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data, text.size) == PLZ_ERROR_MEMORY_LIMIT);
  plz_encoder_free(encoder);
  plz_decoder_free(decoder);
}

static void dictionaries_and_patches(void) {
  char trained[4096];
  size_t size, written;
  plz_dict *dict;
  plz_encoder *encoder;
  plz_decoder *decoder;
  REFUSED(plz_dict_train(trained, sizeof trained, &size, text.data, sizes, 2));
  OK(plz_dict_train(trained, sizeof trained, &size, text.data, sizes, 2000));
  OK(plz_dict_new(&dict, trained, size, 3));
  OK(plz_encoder_new(&encoder, 0));
  OK(plz_decoder_new(&decoder));
  OK(plz_encoder_set_dictionary(encoder, dict));
  OK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data, sizes[0]));
  CHECK(size < sizes[0] * 2 / 3 && plz_dict_id(dict) != 0);
  CHECK(plz_decoder_decompress(decoder, back.data, back.size, &written, packed.data, size) == PLZ_ERROR_DICTIONARY);
  OK(plz_decoder_set_dictionary(decoder, dict));
  plz_dict_free(dict);
  OK(plz_decoder_decompress(decoder, back.data, back.size, &written, packed.data, size));
  CHECK(written == sizes[0] && !memcmp(back.data, text.data, written));

  OK(plz_encoder_set_reference(encoder, text.data, text.size));
  OK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data + 9, text.size - 9));
  CHECK(plz_decoder_decompress(decoder, back.data, back.size, &written, packed.data, size) == PLZ_ERROR_REFERENCE);
  OK(plz_decoder_set_reference(decoder, text.data, text.size));
  OK(plz_decoder_decompress(decoder, back.data, back.size, &written, packed.data, size));
  CHECK(size < 500 && written == text.size - 9 && !memcmp(back.data, text.data + 9, written));

  // No call writes onto what its context reads.
  plz_reader *reader;
  plz_input in = {packed.data, size, 0};
  plz_output onto = {text.data, text.size, 0};
  bool done;
  OK(plz_reader_from_memory(&reader, packed.data, size));
  OK(plz_reader_set_reference(reader, text.data, text.size));
  plz_status overlaps[] = {
      plz_decoder_decompress(decoder, text.data, text.size, &written, packed.data, size),
      plz_decoder_stream(decoder, &onto, &in, PLZ_FINISH, &done),
      plz_encoder_compress(encoder, text.data, text.size, &written, packed.data, size),
      plz_encoder_stream(encoder, &onto, &in, PLZ_FINISH, &done),
      plz_reader_read_at(reader, text.data, 9, &written, 0),
      plz_reader_read_at(reader, packed.data, 9, &written, 0),
      plz_dict_train(text.data, 999, &written, text.data, &text.size, 1)};
  for (size_t i = 0; i < sizeof overlaps / sizeof *overlaps; i++) CHECK(overlaps[i] == PLZ_ERROR_ARGUMENT);
  plz_reader_free(reader);
  plz_encoder_free(encoder);
  plz_decoder_free(decoder);
}

// `user` counts down the reads that are still allowed.
static bool read_packed(void *user, void *dst, size_t size, uint64_t offset) {
  size_t *allowance = user;
  if (!*allowance) return false;
  --*allowance;
  memcpy(dst, packed.data + offset, size);
  return true;
}

static void a_small_file_takes_one_read_and_a_failed_read_can_be_repeated(void) {
  size_t size, written, allowance = 0;
  plz_encoder *encoder;
  plz_reader *reader;
  OK(plz_encoder_new(&encoder, 3));
  OK(plz_encoder_set(encoder, PLZ_SEGMENT_SIZE, 1 << 16));
  OK(plz_encoder_set(encoder, PLZ_RSYNCABLE, 1));
  OK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data, text.size));
  CHECK(packed.data[5] & 0x80);
  CHECK(plz_reader_new(&reader, read_packed, &allowance, size) == PLZ_ERROR_READ && !reader);
  allowance = 1;
  OK(plz_reader_new(&reader, read_packed, &allowance, size));
  OK(plz_reader_read_at(reader, back.data, 1000, &written, 500000));
  CHECK(written == 1000 && !memcmp(back.data, text.data + 500000, 1000));
  plz_reader_free(reader);
  // Under a limit it does not keep what it read first.
  allowance = 1;
  OK(plz_reader_new(&reader, read_packed, &allowance, size));
  OK(plz_reader_set(reader, PLZ_MEMORY_LIMIT, 64 << 20));
  CHECK(plz_reader_read_at(reader, back.data, 1000, &written, text.size - 10) == PLZ_ERROR_READ);
  allowance = size;
  OK(plz_reader_read_at(reader, back.data, 1000, &written, text.size - 10));
  CHECK(written == 10 && plz_reader_size(reader) == text.size);
  OK(plz_reader_read_at(reader, back.data, 1000, &written, UINT64_MAX));
  CHECK(written == 0);
  REFUSED(plz_reader_read_at(reader, NULL, 1, &written, 0));
  plz_reader_free(reader);
  plz_encoder_free(encoder);
}

static void a_reference_that_changes_between_calls_fails_the_patch(void) {
  size_t size;
  plz_encoder *encoder;
  OK(plz_encoder_new(&encoder, 3));
  OK(plz_encoder_set(encoder, PLZ_SEGMENT_SIZE, 1 << 16));
  memcpy(back.data, text.data, text.size);
  OK(plz_encoder_set_reference(encoder, back.data, text.size));
  OK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data, text.size));
  back.data[text.size / 2] ^= 1;
  CHECK(plz_encoder_compress(encoder, packed.data, packed.size, &size, text.data, text.size) == PLZ_ERROR_REFERENCE);
  plz_encoder_free(encoder);
}

static void null_pointers_and_bad_values_are_refused(void) {
  char *a = text.data, *b = back.data;
  size_t n;
  uint64_t size;
  bool done;
  plz_encoder *e;
  plz_decoder *d;
  plz_reader *r;
  plz_dict *dict;
  plz_input in = {a, 9, 0}, lost = {NULL, 9, 0}, beyond = {a, 9, 10};
  plz_output out = {b, 99, 0};
  REFUSED(plz_encoder_new(&e, 23));
  CHECK(!e);
  OK(plz_encoder_new(&e, 0));
  OK(plz_decoder_new(&d));
  plz_status statuses[] = {
      plz_compress(NULL, 99, &n, a, 9, 0), plz_compress(b, 99, NULL, a, 9, 0),
      plz_compress(b, 99, &n, NULL, 9, 0), plz_compress(b, 99, &n, b + 98, 9, 0),
      plz_compress(b, SIZE_MAX, &n, a, 9, 0), plz_compress(b, 99, &n, a, 9, -1001),
      plz_decompress(NULL, 99, &n, a, 9), plz_decompress(b, 99, NULL, a, 9),
      plz_decompressed_size(NULL, 9, &size), plz_decompressed_size(a, 9, NULL),
      plz_encoder_new(NULL, 0), plz_decoder_new(NULL), plz_encoder_reset(NULL), plz_decoder_reset(NULL),
      plz_encoder_set(NULL, PLZ_CHECKSUM, 0), plz_encoder_set(e, 99, 0), plz_encoder_set(e, PLZ_LONG, 32),
      plz_encoder_set(e, 6, 1), plz_decoder_set(d, PLZ_CHECKSUM, 0),
      plz_decoder_set(NULL, PLZ_THREADS, 1), plz_reader_set(NULL, PLZ_MEMORY_LIMIT, 1),
      plz_encoder_set_filter(e, NULL), plz_encoder_set_filter(e, "\xff"), plz_encoder_set_filter(NULL, "none"),
      plz_encoder_set_dictionary(e, NULL), plz_decoder_set_dictionary(d, NULL), plz_reader_set_dictionary(NULL, NULL),
      plz_encoder_set_reference(e, NULL, 9), plz_decoder_set_reference(NULL, a, 9), plz_reader_set_reference(NULL, a, 9),
      plz_encoder_compress(NULL, b, 99, &n, a, 9), plz_decoder_decompress(NULL, b, 99, &n, a, 9),
      plz_encoder_stream(NULL, &out, &in, 0, &done), plz_encoder_stream(e, NULL, &in, 0, &done),
      plz_encoder_stream(e, &out, NULL, 0, &done), plz_encoder_stream(e, &out, &in, 0, NULL),
      plz_encoder_stream(e, &out, &in, 3, &done), plz_encoder_stream(e, &out, &lost, 0, &done),
      plz_decoder_stream(d, &out, &beyond, 0, &done), plz_decoder_stream(NULL, &out, &in, 0, &done),
      plz_dict_new(NULL, a, 9, 0), plz_dict_new(&dict, NULL, 9, 0), plz_dict_new(&dict, a, 9, 99),
      plz_dict_train(b, 999, &n, NULL, sizes, 999), plz_dict_train(b, 999, &n, a, NULL, 999),
      plz_reader_new(&r, NULL, NULL, 9), plz_reader_from_memory(&r, NULL, 9),
      plz_reader_from_memory(NULL, a, 9), plz_reader_read_at(NULL, b, 9, &n, 0),
  };
  for (size_t i = 0; i < sizeof statuses / sizeof *statuses; i++) REFUSED(statuses[i]);
  CHECK(!plz_dict_id(NULL) && !plz_reader_size(NULL) && !plz_decoder_frames(NULL));
  CHECK(!strcmp(plz_status_message(-1), "unknown status") && strchr(plz_version(), '.'));
  plz_encoder_free(e), plz_encoder_free(NULL), plz_decoder_free(d), plz_decoder_free(NULL);
  plz_dict_free(NULL), plz_reader_free(NULL);
}

int main(void) {
  make_text();
  one_shot_and_short_buffers();
  streams_give_the_one_shot_bytes_frame_after_frame();
  dictionaries_and_patches();
  a_reference_that_changes_between_calls_fails_the_patch();
  a_small_file_takes_one_read_and_a_failed_read_can_be_repeated();
  null_pointers_and_bad_values_are_refused();
  puts("C: the calls pass");
}
