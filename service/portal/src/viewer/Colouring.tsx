import { NativeSelect, Switch } from "@mantine/core";
import { capital } from "../ui/format";
import { COLOUR_MAPS, colourMapOf, gradient, rampOf } from "./colours";
import { type Display, mixOf, PRIMARIES } from "./displays";
import type { Viewing } from "./view";

/** The controls for the colours of a display, which differ with its sort. */
export function Colouring({ display, view, change }: Viewing & { display: Display }) {
  if (display.sort === "overlay") {
    const data = [
      { value: "", label: "None" },
      ...display.grid.channels.map((label) => ({ value: label, label })),
    ];
    const mix = mixOf(display.grid, view);
    return PRIMARIES.map((ink, place) => (
      <NativeSelect
        key={ink}
        size="xs"
        aria-label={`${capital(ink)} component`}
        leftSection={<i className="swatch" data-ink={ink} />}
        data={data}
        value={mix[place]}
        onChange={({ target }) => change({ mix: mix.with(place, target.value) })}
      />
    ));
  }
  if (display.sort === "directions") {
    return (
      display.peaks && (
        <Switch
          size="xs"
          label="Peaks"
          checked={view.peaks}
          onChange={({ target }) => change({ peaks: target.checked })}
        />
      )
    );
  }
  const map = colourMapOf(display, view);
  return (
    <>
      <NativeSelect
        size="xs"
        aria-label="Colour map"
        leftSection={<i className="swatch" style={{ background: gradient(rampOf("map", map)) }} />}
        data={Object.keys(COLOUR_MAPS)}
        value={map}
        onChange={({ target }) => change({ colours: target.value })}
      />
      {display.sort === "fusion" && (
        <label className="blend">
          Opacity
          <input
            className="range"
            type="range"
            min={0}
            max={1}
            step={0.05}
            value={view.blend}
            onChange={({ target }) => change({ blend: target.valueAsNumber })}
          />
        </label>
      )}
    </>
  );
}
