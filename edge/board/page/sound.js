// The alarm sounds. Each differs in rhythm as well as pitch, and loops with no timer that could be slowed.

// [start in seconds, pitch in Hz] of each beep.
const burst = (at) => [0, 0.2, 0.4, 0.8, 1].map((start) => [at + start, 880]);
const PATTERNS = {
  high: { everyS: 5, beepS: 0.14, loudness: 0.9, beeps: [...burst(0), ...burst(1.7)] },
  lost: { everyS: 6, beepS: 0.4, loudness: 0.8, beeps: [[0, 784], [0.45, 523], [1.1, 784], [1.55, 523]] },
  medium: { everyS: 10, beepS: 0.22, loudness: 0.6, beeps: [[0, 659], [0.35, 659], [0.7, 659]] },
  low: { everyS: 60, beepS: 0.3, loudness: 0.4, beeps: [[0, 523]] },
};
const RATE_HZ = 16000;
const FADE_S = 0.02;

const audio = new AudioContext();
let playing = { key: null, source: null };

function play(level, loop) {
  const { everyS, beepS, loudness, beeps } = PATTERNS[level];
  const buffer = audio.createBuffer(1, everyS * RATE_HZ, RATE_HZ);
  const samples = buffer.getChannelData(0);
  for (const [startS, hz] of beeps) {
    for (let index = 0; index < beepS * RATE_HZ; index++) {
      const timeS = index / RATE_HZ;
      const phase = 2 * Math.PI * hz * timeS;
      // Overtones carry on small speakers, and make a sound easier to locate.
      const wave = 0.6 * Math.sin(phase) + 0.25 * Math.sin(2 * phase) + 0.15 * Math.sin(3 * phase);
      const fade = Math.min(1, timeS / FADE_S, (beepS - timeS) / FADE_S);
      samples[Math.round(startS * RATE_HZ) + index] = loudness * fade * wave;
    }
  }
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}

export const soundIsOn = () => audio.state === "running";

// Browsers allow sound only after a touch or a key.
export function allowSound() {
  // Otherwise an iPhone's mute switch silences it.
  if (navigator.audioSession) navigator.audioSession.type = "playback";
  audio.resume();
}

export function testSound() {
  play("medium", false);
}

// A change in the number of `calls` starts the pattern again, so that a new one is heard at once.
export function sound(level, calls) {
  const key = level && `${level} ${calls}`;
  if (key === playing.key) return;
  playing.source?.stop();
  playing = { key, source: level && play(level, true) };
}
