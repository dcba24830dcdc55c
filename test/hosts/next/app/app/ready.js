'use client';
import { useEffect } from 'react';

export function Ready() {
  useEffect(() => void (document.body.dataset.ready = 'true'), []);
  return null;
}
