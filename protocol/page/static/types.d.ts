// The shapes of the frames that protocol/page/frames.py and run.py make, and of the page's state.

type Numbers = ArrayLike<number>;
type Pose = [x: number, y: number, yaw: number];
type Frame = { kind: string } & Record<string, any>;
type Pen = CanvasRenderingContext2D;
interface Points { x: Numbers; y: Numbers }
interface Outlines extends Points { counts: Numbers }

interface Track {
  name: string;
  unit: number;
  start: Pose;
  closed: boolean;
  is_map: boolean;
  line: (Points & { left?: Numbers; right?: Numbers }) | null;
  surface: Outlines;
  walls: Outlines;
  paint: Outlines;
  cones: Points & { colors: string[] };
}

type Shape = { grip?: number } & (
  | { shape: "box"; x: number; y: number; length: number; width: number; yaw?: number }
  | { shape: "circle"; x: number; y: number; radius: number }
  | { shape: "wall" | "polygon"; points: [number, number][] }
);
interface Objects { obstacles: Shape[]; surfaces: Shape[] }

interface CarInfo {
  id: number;
  name: string;
  owner: string | null;
  vehicle: string;
  ghost: boolean;
  length: number;
  width: number;
  cg_to_front: number;
  cg_to_rear: number;
  track_width: number;
}

/** A car at the instant that is drawn. `state` has the fields of /world/state; unknown ones are NaN. */
interface Car extends CarInfo { color: string; present: boolean; state: Record<string, number> }

/** Samples in order of time. */
interface Series { times: Numbers; columns: Record<string, Numbers> }

interface Marker extends Points {
  kind: "line" | "points" | "text";
  color: number[];
  size: number;
  text: string;
  car: string | null;
}

interface Standing {
  car: string;
  rank: number;
  status: string;
  laps: number;
  distance: number;
  penalty: number;
  total: number;
  best_lap: number | null;
  offences: Record<string, number>;
  reason: string;
}

interface Race {
  phase: string;
  format: string;
  standings: Standing[];
  laps: number;
  countdown: number;
  green_at: number | null;
  chequered_flag: boolean;
}

type WorldEvent = { kind: string; car: string | null } & Record<string, any>;

/** What can be played, paused and wound. Times are in seconds. */
interface Player {
  position: number;
  duration: number;
  playing: boolean;
  rate: number;
  play(playing: boolean): void;
  seek(position: number): void;
  setRate(rate: number): void;
}

/** Where the page gets its world from: a server or a stored run. */
interface Source {
  world: import("./world.js").World;
  player: Player | null;
  /** Bring the world to the instant to draw, `elapsed` seconds after the last call. */
  update(elapsed: number): void;
  /** The car whose readings and sensors are wanted. */
  watch(name: string | null): void;
  /** Where a car has been: `x`, `y` and `yaw`. */
  path(car: Car): Series | null;
  /** All that can be plotted of a car. */
  readings(car: Car): Series[];
}
