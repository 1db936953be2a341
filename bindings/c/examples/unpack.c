// Prints the content of a plz file of up to 1 MiB, from standard input. It needs only libplz-decoder.a.

#include <plz.h>
#include <stdio.h>

static char packed[1 << 20], content[16 << 20];

int main(void) {
  size_t size = fread(packed, 1, sizeof packed, stdin);
  if (plz_decompress(content, sizeof content, &size, packed, size)) {
    fprintf(stderr, "%s\n", plz_last_error());
    return 1;
  }
  return fwrite(content, 1, size, stdout) != size;
}
