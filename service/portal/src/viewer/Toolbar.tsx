import { ActionIcon, Group, Kbd, NativeSelect, Popover, SegmentedControl, Switch } from "@mantine/core";
import { ChartSpline, Keyboard, Maximize, ZoomIn, ZoomOut } from "lucide-react";
import { Facts } from "../ui/Facts";
import { capital } from "../ui/format";
import { IconButton } from "../ui/IconButton";
import { COLOUR_MAPS, colourMapOf, gradient, rampOf } from "./colours";
import { type Display, mixOf, PRIMARIES } from "./displays";
import { zoomed } from "./geometry";
import { SHORTCUTS, toggledLine, turned, ZOOM_STEP } from "./keys";
import { FIT, type Viewing } from "./view";
import type { Axis } from "./volumes";

interface Props extends Viewing {
  displays: Display[];
  display: Display;
  axes: Axis[];
  axis: Axis;
  /** Whether a picture is shown, and not a curve. */
  pictorial: boolean;
}

function Colouring({ display, view, change }: Props) {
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

function Shortcuts() {
  const facts = Object.entries(SHORTCUTS).map(([keys, label]) => ({
    label,
    value: keys.split(" ").map((key) => (
      <Kbd key={key} ml={4} size="xs">
        {key}
      </Kbd>
    )),
  }));
  return (
    <Popover position="bottom-end" shadow="md" width={420}>
      <Popover.Target>
        <ActionIcon size={32} variant="subtle" color="gray" aria-label="Keyboard shortcuts">
          <Keyboard size={17} />
        </ActionIcon>
      </Popover.Target>
      <Popover.Dropdown>
        <Facts facts={facts} />
      </Popover.Dropdown>
    </Popover>
  );
}

export function Toolbar(props: Props) {
  const { displays, display, axes, axis, pictorial, view, change } = props;
  if (!pictorial && displays.length < 2) return null;

  function show(id: string) {
    const same = `${displays.find((other) => other.id === id)?.grid.shape}` === `${display.grid.shape}`;
    change({ show: id, ...(!same && turned("")) });
  }

  return (
    <div className="toolbar">
      {axes.length > 1 && (
        <SegmentedControl
          size="xs"
          aria-label="Axis to cut across"
          data={axes.map((value) => ({ value, label: value.toUpperCase() }))}
          value={axis}
          onChange={(value) => change(turned(value))}
        />
      )}
      {displays.length > 1 && (
        <NativeSelect
          size="xs"
          aria-label="Channel"
          data={displays.map(({ id, label }) => ({ value: id, label }))}
          value={display.id}
          onChange={({ target }) => show(target.value)}
        />
      )}
      {pictorial && (
        <>
          <Colouring {...props} />
          <Group gap={2} ml="auto" wrap="nowrap">
            <IconButton
              label="Line profile"
              icon={ChartSpline}
              pressed={view.line.length > 0}
              onClick={() => change(toggledLine)}
            />
            <IconButton label="Zoom out" icon={ZoomOut} onClick={() => change(zoomed(view, 1 / ZOOM_STEP))} />
            <IconButton label="Zoom in" icon={ZoomIn} onClick={() => change(zoomed(view, ZOOM_STEP))} />
            <IconButton label="Fit" icon={Maximize} onClick={() => change(FIT)} />
            <Shortcuts />
          </Group>
        </>
      )}
    </div>
  );
}
