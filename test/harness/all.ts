/** Whether to run the combinations that add little coverage, and together take many minutes. */
export const ALL = Boolean(process.env.TEST_ALL);

/** The first list, and under `TEST_ALL` the second too. */
export function some<Item>(usual: Item[], more: Item[]) {
  return ALL ? [...usual, ...more] : usual;
}
