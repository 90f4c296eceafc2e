export function Tiles({ figures }: { figures: Record<string, string | number> }) {
  return (
    <dl className="tiles">
      {Object.entries(figures).map(([label, value]) => (
        <div key={label} className="card">
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
