// Decodes the golden files in the working folder in each way, and compares with their manifest.

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "check.h"

// More than any invalid file's blocks claim.
#define ROOM (1 << 20)

// The small library has no reader.
#ifdef ONLY_DECODER
#define WAYS 2
#define read_whole(...) PLZ_ERROR_INTERNAL
#else
#define WAYS 3
#endif

static bytes load(const char *name) {
  FILE *file = fopen(name, "rb");
  CHECK(file && fseek(file, 0, SEEK_END) == 0);
  bytes all = allocate((size_t)ftell(file));
  rewind(file);
  CHECK(fread(all.data, 1, all.size, file) == all.size && fclose(file) == 0);
  return all;
}

static plz_status status_named(const char *kind) {
  if (strstr(kind, "Dictionary")) return PLZ_ERROR_DICTIONARY;
  if (strstr(kind, "Reference")) return PLZ_ERROR_REFERENCE;
  if (strstr(kind, "Truncated")) return PLZ_ERROR_TRUNCATED;
  if (strstr(kind, "NotPlz") || strstr(kind, "OtherFormat")) return PLZ_ERROR_NOT_PLZ;
  if (strstr(kind, "NewerVersion") || strstr(kind, "Unsupported")) return PLZ_ERROR_UNSUPPORTED;
  return PLZ_ERROR_DAMAGED;
}

#ifndef ONLY_DECODER
static plz_status read_whole(bytes file, plz_dict *dict, bytes *reference, bytes *content) {
  plz_reader *reader;
  plz_status status = plz_reader_from_memory(&reader, file.data, file.size);
  if (status != PLZ_OK) return status;
  if (dict) OK(plz_reader_set_dictionary(reader, dict));
  if (reference) OK(plz_reader_set_reference(reader, reference->data, reference->size));
  status = plz_reader_read_at(reader, content->data, content->size, &content->size, 0);
  plz_reader_free(reader);
  return status;
}
#endif

static void check_file(bytes file, plz_dict *dict, bytes *reference, plz_status wanted, size_t size,
                       uint64_t hash) {
  plz_decoder *decoder;
  OK(plz_decoder_new(&decoder));
  if (dict) OK(plz_decoder_set_dictionary(decoder, dict));
  if (reference) OK(plz_decoder_set_reference(decoder, reference->data, reference->size));
  for (int way = 0; way < WAYS; way++) {
    bytes content = allocate(wanted == PLZ_OK ? size : ROOM);
    plz_status status = way == 0   ? plz_decoder_decompress(decoder, content.data, content.size,
                                                            &content.size, file.data, file.size)
                        : way == 1 ? stream(NULL, decoder, file, &content, 1000)
                                   : read_whole(file, dict, reference, &content);
    // A reader looks only at what it needs, so it may find another fault, or none.
    CHECK(status == wanted || (way == 2 && wanted != PLZ_OK && status != PLZ_ERROR_INTERNAL));
    CHECK(wanted != PLZ_OK || (content.size == size && XXH3_64bits(content.data, size) == hash));
    free(content.data);
  }
  plz_decoder_free(decoder);
}

int main(void) {
  FILE *manifest = fopen("manifest.txt", "r");
  CHECK(manifest);
  char line[512], names[512], last[512];
  int count = 0;
  for (size_t number; fgets(line, sizeof line, manifest);) {
    if (line[0] == '#' || sscanf(line, "%s %zu %s", names, &number, last) != 3) continue;
    subject = line;
    plz_status wanted = line[0] == 'v' ? PLZ_OK : status_named(last), prepared = PLZ_OK;
    bytes file = load(strtok(names, "+")), reference = {0};
    plz_dict *dict = NULL;
    for (char *name; (name = strtok(NULL, "+"));) {
      if (name[0] == 'r') {
        reference = load(name);
        continue;
      }
      bytes stored = load(name);
      prepared = plz_dict_new(&dict, stored.data, stored.size, 0);
      free(stored.data);
    }
    CHECK(prepared == PLZ_OK || prepared == wanted);
    if (prepared == PLZ_OK)
      check_file(file, dict, reference.data ? &reference : NULL, wanted, number, strtoull(last, NULL, 16));
    plz_dict_free(dict);
    free(file.data);
    free(reference.data);
    count++;
  }
  CHECK(fclose(manifest) == 0 && count > 100);
  printf("C: %d golden files pass\n", count);
}
