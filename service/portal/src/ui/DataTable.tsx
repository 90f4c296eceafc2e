import { Table, Text, VisuallyHidden } from "@mantine/core";
import type { ReactNode } from "react";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ReactNode;
  /** Figures stand to the right; controls take no more room than they need, and have no visible title. */
  sort?: "figure" | "control";
}

interface Props<Row> {
  label: string;
  rows: Row[];
  rowKey: (row: Row) => string;
  columns: Column<Row>[];
  empty?: string;
}

export function DataTable<Row>({ label, rows, rowKey, columns, empty }: Props<Row>) {
  if (!rows.length) {
    return (
      <Text c="dimmed" size="sm">
        {empty}
      </Text>
    );
  }
  return (
    <div className="table">
      <Table aria-label={label} verticalSpacing={8}>
        <Table.Thead>
          <Table.Tr>
            {columns.map(({ title, sort }) => (
              <Table.Th key={title} data-sort={sort}>
                {sort === "control" ? <VisuallyHidden>{title}</VisuallyHidden> : title}
              </Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rows.map((row) => (
            <Table.Tr key={rowKey(row)}>
              {columns.map(({ title, sort, cell }) => (
                <Table.Td key={title} data-sort={sort}>
                  {cell(row)}
                </Table.Td>
              ))}
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </div>
  );
}
