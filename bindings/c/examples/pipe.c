// Streams standard input to standard output: `pipe` compresses, and `pipe -d` decompresses.

#include <plz.h>
#include <stdio.h>
#include <string.h>

static char in[1 << 16], out[1 << 16];

// One of the two contexts is null.
static int run(plz_encoder *encoder, plz_decoder *decoder) {
  int mode = PLZ_CONTINUE;
  while (mode != PLZ_FINISH) {
    plz_input input = {in, fread(in, 1, sizeof in, stdin), 0};
    if (ferror(stdin)) {
      perror("cannot read");
      return 1;
    }
    mode = feof(stdin) ? PLZ_FINISH : PLZ_CONTINUE;
    for (bool is_done = false; !is_done;) {
      plz_output output = {out, sizeof out, 0};
      plz_status status = encoder ? plz_encoder_stream(encoder, &output, &input, mode, &is_done)
                                  : plz_decoder_stream(decoder, &output, &input, mode, &is_done);
      if (fwrite(out, 1, output.position, stdout) != output.position || fflush(stdout) != 0) {
        perror("cannot write");
        return 1;
      }
      if (status != PLZ_OK) {
        fprintf(stderr, "%s\n", plz_last_error());
        return 1;
      }
    }
  }
  return 0;
}

int main(int count, char **arguments) {
  plz_encoder *encoder = NULL;
  plz_decoder *decoder = NULL;
  bool is_decoding = count > 1 && strcmp(arguments[1], "-d") == 0;
  plz_status status =
      is_decoding ? plz_decoder_new(&decoder) : plz_encoder_new(&encoder, PLZ_DEFAULT_LEVEL);
  if (status != PLZ_OK) {
    fprintf(stderr, "%s\n", plz_status_message(status));
    return 1;
  }
  int result = run(encoder, decoder);
  plz_encoder_free(encoder);
  plz_decoder_free(decoder);
  return result;
}
