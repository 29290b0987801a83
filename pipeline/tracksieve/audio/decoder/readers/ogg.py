"""Vorbis and Opus in Ogg, decoded a page at a time.

FFmpeg's demuxer costs a sixth as much as the decoding, and gives the first page after a hole the
time from before it.
"""

import av

from tracksieve.audio.decoder.readers import opus
from tracksieve.audio.decoder.readers.ogg_pages import pages
from tracksieve.audio.decoder.readers.timestamps import credible_seconds
from tracksieve.audio.decoder.samples.blocks import Jump, Notes
from tracksieve.audio.decoder.samples.tracks import Track
from tracksieve.audio.window import Window

HEADER_PACKETS = {"vorbis": 3, "opus": 2}

# Some encoders' granule positions are off by a block or so.
_SLACK_SECONDS = 0.06


def read(window: Window, codec: av.AudioCodecContext, track: Track) -> int:
    """Decode each page, after a jump if audio is missing. Return where the last one ends."""
    notes = track.notes
    rate, headers = codec.sample_rate, HEADER_PACKETS[codec.name]
    header = codec.extradata or b""
    is_opus = codec.name == "opus"
    is_one_stream = is_opus and header[18:19] == b"\0"  # so mono or stereo
    codec = opus.cheapest_decoder(codec, window) if is_one_stream else codec
    granule = int.from_bytes(header[10:12], "little") if is_opus else 0  # where time starts
    last_end = decoded_samples = 0
    for page in pages(window):
        packets, headers = page.packets[headers:], max(0, headers - len(page.packets))
        if page.follows_junk:
            notes.add("damaged pages were skipped")
        decoded = _decode(codec, opus.merged(packets) if is_one_stream else packets, notes)
        if not decoded:
            continue
        count = sum([frame.samples for frame in decoded])
        late = page.granule - granule - count if page.granule >= 0 else 0
        if page.is_last and -count < late < 0:  # the rest is the encoder's padding
            decoded = _first_samples(decoded, count + late)
        elif page.follows_junk and not decoded_samples:
            track.add(Jump(late / rate, credible_seconds(page.end, page.size, count / rate)))
        elif decoded_samples and abs(late) > _SLACK_SECONDS * rate * (not page.follows_junk):
            credible = credible_seconds(page.end - last_end, last_end, decoded_samples / rate)
            track.add(Jump(late / rate, credible))
        granule, last_end, decoded_samples = (
            granule + late + count,
            page.end,
            decoded_samples + count,
        )
        track.add_frames(decoded)
    return last_end


def _decode(codec: av.AudioCodecContext, packets: list[bytes], notes: Notes) -> list[av.AudioFrame]:
    decoded = []
    for packet in packets:
        try:
            decoded += codec.decode(av.Packet(packet)) if packet else []
        except av.FFmpegError:
            notes.add("some frames do not decode")
    return decoded


def _first_samples(decoded: list[av.AudioFrame], count: int) -> list[av.AudioFrame]:
    fifo = av.AudioFifo()
    for frame in decoded:
        frame.pts = None
        fifo.write(frame)
    return fifo.read_many(count)[:1]
