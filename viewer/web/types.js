// The shapes of what the API sends. /api/v1/openapi.json describes each field.

/** @typedef {[number, number, number]} Vector */
/** @typedef {{center: number, width: number, function?: string}} VoiWindow */
/** @typedef {Record<string, unknown>} Scene */

/**
 * @typedef {object} Study
 * @property {string} uid
 * @property {string} patient_name
 * @property {string} patient_id
 * @property {string} patient_birth_date
 * @property {string} date
 * @property {string} description
 * @property {string} accession_number
 * @property {string[]} modalities
 * @property {number} instance_count
 */

/**
 * @typedef {object} Volume
 * @property {string} id
 * @property {"volume" | "stack"} kind
 * @property {number} frame_count
 * @property {string[]} warnings
 * @property {string} study
 * @property {string} series
 * @property {boolean} lossy
 * @property {Vector} spacing
 * @property {number | null} suv_factor
 * @property {string} modality
 * @property {string} description
 * @property {string} label
 * @property {string[]} phases
 * @property {string} frame_of_reference
 * @property {boolean} displayable
 * @property {boolean} color
 * @property {string} unit
 * @property {string} length_unit
 * @property {Vector} normal
 * @property {Vector} center
 * @property {Vector} min
 * @property {Vector} max
 * @property {(VoiWindow & {name: string})[]} windows
 * @property {number | null} frame_time_ms
 * @property {{low: number, threshold: number, high: number, highest: number} | null} [typical]
 */

/**
 * @typedef {object} Annotation
 * @property {string} id
 * @property {number} [revision]
 * @property {boolean} hidden
 * @property {Coded | null} [finding]
 * @property {Coded | null} [site]
 * @property {string | null} [source]
 * @property {string} [measured_on]
 * @property {string} kind
 * @property {string} volume
 * @property {Vector[]} points
 * @property {string} text
 * @property {string} color
 * @property {number | null} frame
 * @property {{name: string, value: number, unit: string}[]} [measurements]
 */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string} kind
 * @property {string} peer
 * @property {string | null} follows
 * @property {"queued" | "running" | "done" | "failed" | "cancelled"} state
 * @property {{total: number, done: number}} progress
 * @property {string | null} reason
 */

/**
 * @typedef {{annotation?: string | null} & ({shape: "line", color: string, points: number[][], dashed?: boolean}
 *   | {shape: "dot", color: string, at: number[], radius: number}
 *   | {shape: "label", color: string, at: number[], text: string, anchor: string, size: number})} Shape
 */

/**
 * @typedef {object} Structure
 * @property {string} id
 * @property {string} name
 * @property {number | null} volume_ml
 * @property {string} color
 * @property {string} category
 * @property {string} type
 * @property {string} side
 * @property {Vector | null} min
 * @property {Vector | null} max
 * @property {Vector | null} center
 * @property {number | null} revision Null unless it was made here.
 * @property {object} codes
 * @property {string[]} warnings
 */

/**
 * @typedef {object} Style
 * @property {boolean} [visible]
 * @property {string} [color]
 * @property {number} [opacity]
 * @property {string} [mode]
 * @property {TransferPoint[]} [transfer]
 * @property {boolean} [unclipped]
 * @property {boolean} [removed]
 * @property {boolean} [pinned]
 */

/** @typedef {{value: string, scheme: string, meaning: string}} Coded */
/** @typedef {{direction: Vector, up: Vector}} Facing */
/** @typedef {Facing & {center: Vector, right: Vector, height: number, distance: number | null}} Camera */
/** @typedef {{value: number, color: string, opacity: number}} TransferPoint */
/** @typedef {{color: string, thickness: number, hardness: number, points: number[][]}} Stroke */
/** @typedef {{name: string, hidden: boolean, strokes: Stroke[]}} SketchLayer */
/** @typedef {Facing & {center: Vector, height: number, projection: string, field_of_view?: number}} SketchCamera */
/** @typedef {{id: string, name: string, volume: string, camera: SketchCamera, layers: SketchLayer[]}} Sketch */
/** @typedef {{id: string, name: string, scenes?: Scene[], page: any}} SavedView */
/** @typedef {{index: number, offsets: number[], first: number, step: number, count: number}} SliceRun */

/**
 * @typedef {object} Frame
 * @property {string} viewport
 * @property {number} id
 * @property {string | null} media_type
 * @property {number} loaded
 * @property {number} seconds
 * @property {Camera} camera
 * @property {SliceRun | null} slice
 * @property {VoiWindow | null} window
 * @property {Shape[]} shapes
 * @property {string[]} warnings
 */

export {};
