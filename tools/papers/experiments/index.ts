import type { Paper } from '../paper.ts';
import { didelot } from './didelot.ts';
import { fukazawa } from './fukazawa.ts';
import { kumar } from './kumar.ts';
import { li } from './li.ts';
import { naribayashi } from './naribayashi.ts';
import { taboada2016 } from './taboada-2016.ts';
import { taboada2018 } from './taboada-2018.ts';
import { takagi } from './takagi.ts';
import { woodall } from './woodall.ts';
import { zounmevo } from './zounmevo.ts';

export const PAPERS: Readonly<Record<string, Paper>> = {
  takagi,
  woodall,
  kumar,
  zounmevo,
  didelot,
  'taboada-2016': taboada2016,
  'taboada-2018': taboada2018,
  naribayashi,
  li,
  fukazawa,
};
