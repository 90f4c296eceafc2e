import { Group, NativeSelect } from "@mantine/core";
import { ChartSpline, Maximize, ZoomIn, ZoomOut } from "lucide-react";
import { IconButton } from "../ui/IconButton";
import { Segments } from "../ui/Segments";
import { Colouring } from "./Colouring";
import type { Display } from "./displays";
import { zoomed } from "./geometry";
import { toggledLine, turned, ZOOM_STEP } from "./keys";
import { Shortcuts } from "./Shortcuts";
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

export function Toolbar(props: Props) {
  const { displays, display, axes, axis, pictorial, view, change } = props;
  if (!pictorial && displays.length < 2) return null;

  function show(id: string) {
    const same = `${displays.find((other) => other.id === id)?.grid.shape}` === `${display.grid.shape}`;
    change({ show: id, ...(!same && turned("")) });
  }

  return (
    <div className="toolbar">
      <Segments
        label="Axis to cut across"
        options={Object.fromEntries(axes.map((one) => [one, one.toUpperCase()]))}
        value={axis}
        onChange={(value) => change(turned(value))}
      />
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
